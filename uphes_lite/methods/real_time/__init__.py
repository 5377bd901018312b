"""Decisions in sequence, at imbalance prices: the market, our policies, and the environment."""
