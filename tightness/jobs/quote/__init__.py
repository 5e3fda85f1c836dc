"""``quote``: today's thresholds for the seasons that are on sale."""
