"""The GARCH family: likelihood kernels and the models built on them."""
