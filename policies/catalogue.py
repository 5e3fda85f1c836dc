"""The list of built-in policies: one for each file in ``policies/built_in/``.

A policy is imported only when it is used, so that ``--help`` can list them all and stay quick.
"""

from __future__ import annotations

import importlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from policies.declaration import Declaration

_FOLDER = Path(__file__).with_name("built_in")
_FILES = {path.stem.replace("_", "-"): path for path in sorted(_FOLDER.glob("[a-z]*.py"))}
NAMES = tuple(_FILES)
# The policies that have no meaning for like slots. Their rules are in `simulate.resources`.
FOR_RESOURCES_ALONE = {
    "decomposed": "With resources: add up unit prices from a DP for each resource.",
    "bid-price": "With resources: add up the duals of the ex-ante LP.",
}
LADDER = ("first-come", "static", "emsr-b", "dp", "learning")  # to backtest, simplest first


@cache
def declaration(name: str) -> Declaration:
    """The `Declaration` of the policy of this name."""
    return importlib.import_module(f"policies.built_in.{_FILES[name].stem}").POLICY


def summary(name: str) -> str:
    """The first line of the policy's file."""
    with _FILES[name].open(encoding="utf-8") as file:
        return file.readline().strip().strip('"')
