"""The formulas that the floors of the policies rest on."""
