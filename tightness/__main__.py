"""``python -m tightness``."""

from tightness.cli import main

if __name__ == "__main__":
    main()
