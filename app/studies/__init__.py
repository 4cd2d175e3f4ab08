"""Studies and parameter sweeps."""
