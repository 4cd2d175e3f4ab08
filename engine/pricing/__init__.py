"""Option prices, Greeks and implied volatility."""
