"""The columns of a history: its seasons, its times, and its stays and cancellations."""
