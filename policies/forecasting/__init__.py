"""The machinery of `learning`: forecasts of the rest of a season from its offers so far."""
