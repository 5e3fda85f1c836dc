"""Instances: the agents' type distributions, the value of each type, and the number of slots."""
