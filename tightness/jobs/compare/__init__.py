"""``tightness compare``."""
