"""Evaluate online selection policies, find their worst cases, and check both against theory.

The names in ``__all__`` are the public API. Each is imported when first used, so that
``import tightness`` and ``tightness --help`` stay quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from tightness.shadowing import check_packages

if TYPE_CHECKING:
    from simulate.errors import CheckError as CheckError
    from simulate.errors import InputError as InputError
    from simulate.errors import InputWarning as InputWarning
    from simulate.instance import Instance as Instance
    from simulate.rules import Mixture as Mixture
    from simulate.rules import Table as Table
    from simulate.rules import Threshold as Threshold
    from simulate.rules import posted_price as posted_price

__version__ = "0.1.0"

_NAMES_BY_MODULE = {
    "simulate.errors": ["CheckError", "InputError", "InputWarning"],
    "simulate.instance": ["Instance"],
    "simulate.rules": ["Mixture", "Table", "Threshold", "posted_price"],
}
_MODULE_BY_NAME = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__all__ = sorted(_MODULE_BY_NAME)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_BY_NAME:
        raise AttributeError(f"module 'tightness' has no attribute {name!r}")
    check_packages()
    globals()[name] = getattr(importlib.import_module(_MODULE_BY_NAME[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
