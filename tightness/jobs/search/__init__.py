"""``tightness search``."""
