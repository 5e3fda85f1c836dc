"""Tight ratios and the OCRS LP: the jobs behind ``tightness ratio``."""
