"""Three of our package names are common words, so a user's own file can hide one."""

import os
import sys
from importlib.util import find_spec


def check_packages() -> None:
    """Raise ImportError, naming the file to rename, if one of our packages is hidden."""
    home = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    for name in ("simulate", "policies", "adversary"):
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = getattr(find_spec(name), "origin", None)
        if found and os.path.realpath(found) != os.path.join(home, name, "__init__.py"):
            culprit = os.path.dirname(found) if found.endswith("__init__.py") else found
            raise ImportError(
                f"{culprit} hides the package {name!r}, which is part of tightness. "
                f"Rename it, for example to my_{os.path.basename(culprit)}."
            )
