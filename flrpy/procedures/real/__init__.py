"""This year's advice, from real data, by the same code as in the loop."""
