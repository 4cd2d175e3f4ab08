"""What to hold from the last bar on."""
