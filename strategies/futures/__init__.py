"""Hedges of a spot position with futures."""
