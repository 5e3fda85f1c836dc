"""``tightness guarantee``."""
