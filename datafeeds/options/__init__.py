"""Option chains, their carry, and users' positions."""
