"""Quant, its labels and units, and seeded noise."""
