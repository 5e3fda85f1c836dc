"""Instances: the slots, the agents' distributions and values, and how they are built."""
