"""Statistical tests of runs, and the choice among them."""
