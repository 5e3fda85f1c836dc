"""The Optuna adversary, which searches type distributions and valuations."""
