"""``backtest``: fit on earlier seasons, and replay later ones."""
