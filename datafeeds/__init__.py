"""Instruments, the bar, feeds and joins."""
