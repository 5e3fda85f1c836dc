"""The distribution of one agent's value, and how a continuous one is cut into types."""
