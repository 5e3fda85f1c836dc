"""Evaluate online selection policies, find their worst cases, and check both against theory.

The names in ``__all__`` are the public API. Each is imported when first used, so that
``import tightness`` and ``tightness --help`` stay quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from tightness.shadowing import check_packages

if TYPE_CHECKING:
    from policies.protocols import PolicyError as PolicyError
    from policies.protocols import oblivious as oblivious
    from policies.protocols import online as online
    from simulate.distributions import TypeDistributions as TypeDistributions
    from simulate.errors import CheckError as CheckError
    from simulate.errors import InputError as InputError
    from simulate.errors import InputWarning as InputWarning
    from simulate.instance import Instance as Instance
    from simulate.online import Offer as Offer
    from simulate.rules import Mixture as Mixture
    from simulate.rules import Table as Table
    from simulate.rules import Threshold as Threshold
    from simulate.rules import posted_price as posted_price
    from tightness.certification import certify as certify
    from tightness.compared import Comparison as Comparison
    from tightness.comparison import compare as compare
    from tightness.evaluation import Simulation as Simulation
    from tightness.evaluation import expected_value as expected_value
    from tightness.evaluation import monte_carlo as monte_carlo
    from tightness.guarantees import Guarantee as Guarantee
    from tightness.guarantees import guarantee as guarantee
    from tightness.loading import from_agents as from_agents
    from tightness.loading import load as load
    from tightness.loading import save as save
    from tightness.pricing import LiveRule as LiveRule
    from tightness.pricing import live_rule as live_rule
    from tightness.ratios import RatioTable as RatioTable
    from tightness.ratios import TightRatio as TightRatio
    from tightness.ratios import ocrs as ocrs
    from tightness.ratios import ratio_table as ratio_table
    from tightness.ratios import tight_ratio as tight_ratio
    from tightness.searching import SearchResult as SearchResult
    from tightness.searching import search as search
    from tightness.validation import Validation as Validation
    from tightness.validation import validate as validate
    from tightness.verification import Verification as Verification
    from tightness.verification import verify as verify

__version__ = "0.1.0"

_NAMES_BY_MODULE = {
    "simulate.errors": ["CheckError", "InputError", "InputWarning"],
    "simulate.distributions": ["TypeDistributions"],
    "simulate.instance": ["Instance"],
    "simulate.online": ["Offer"],
    "simulate.rules": ["Mixture", "Table", "Threshold", "posted_price"],
    "policies.protocols": ["PolicyError", "oblivious", "online"],
    "tightness.loading": ["from_agents", "load", "save"],
    "tightness.evaluation": ["Simulation", "expected_value", "monte_carlo"],
    "tightness.certification": ["certify"],
    "tightness.comparison": ["compare"],
    "tightness.compared": ["Comparison"],
    "tightness.pricing": ["LiveRule", "live_rule"],
    "tightness.guarantees": ["Guarantee", "guarantee"],
    "tightness.ratios": ["RatioTable", "TightRatio", "ocrs", "ratio_table", "tight_ratio"],
    "tightness.searching": ["SearchResult", "search"],
    "tightness.validation": ["Validation", "validate"],
    "tightness.verification": ["Verification", "verify"],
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
