"""Rows that are no data: totals, subtotals, averages and footers."""
