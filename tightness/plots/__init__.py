"""Figures. matplotlib loads only when one is drawn, and pyplot and its global state never do."""
