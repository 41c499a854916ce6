"""Ways to estimate a stock from its data, and the Fit that they all return."""
