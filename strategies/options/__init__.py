"""Straddle hedges and hedges of a book of options."""
