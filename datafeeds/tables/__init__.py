"""Turns files and frames, as people have them, into canonical tables."""
