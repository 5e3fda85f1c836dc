"""Models of how the agents arrive: in a given, random or chosen order, or as Poisson streams.

`arrival_model` says what a model supplies, and `playing` finds the model for an instance.
"""
