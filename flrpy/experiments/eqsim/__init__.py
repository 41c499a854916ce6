"""Stochastic reference points, by long projections at each of many values of F."""
