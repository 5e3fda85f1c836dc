"""``tightness validate``."""
