"""Tight ratios and guarantees that have a formula. Policies and the adversary both use them."""
