"""Spot and futures prices, contracts, rolls and exposures."""
