"""Futures hedges and option hedges."""
