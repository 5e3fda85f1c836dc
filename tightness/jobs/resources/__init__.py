"""`compare`, `expected_value`, `monte_carlo` and `live_rule` for an instance with resources."""
