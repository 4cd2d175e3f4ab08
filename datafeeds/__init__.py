"""Instruments, bars, readers, futures and option chains, and simulated markets."""
