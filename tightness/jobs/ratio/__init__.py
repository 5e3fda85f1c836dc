"""``tightness ratio``."""
