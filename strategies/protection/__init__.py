"""Puts, calls and collars that protect a spot position."""
