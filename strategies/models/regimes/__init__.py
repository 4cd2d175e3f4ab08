"""The Bayesian Markov-switching GARCH hedge."""
