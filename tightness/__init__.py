"""Evaluate online selection policies, find their worst cases, and check both against theory.

The names in ``__all__`` are the public API. Each is imported when first used, so that
``import tightness`` and ``tightness --help`` stay quick.
"""

from __future__ import annotations

from tightness.version import VERSION

TYPE_CHECKING = False  # typing is slow to import
if TYPE_CHECKING:
    from typing import Any

    from adversary.dual.reduced.steps import reduce_instance as reduce_instance
    from policies.crossing import by_demand as by_demand
    from policies.failures import PolicyError as PolicyError
    from policies.forms import oblivious as oblivious
    from policies.forms import online as online
    from policies.forms import quantiles as quantiles
    from simulate.instances.instance import Instance as Instance
    from simulate.instances.resource_instance import ResourceInstance as ResourceInstance
    from simulate.instances.type_distributions import TypeDistributions as TypeDistributions
    from simulate.rules.mixture import Mixture as Mixture
    from simulate.rules.table import Table as Table
    from simulate.rules.table import posted_price as posted_price
    from simulate.rules.threshold import Threshold as Threshold
    from simulate.sampling.callbacks import Offer as Offer
    from simulate.support.errors import CheckError as CheckError
    from simulate.support.errors import InputError as InputError
    from simulate.support.errors import InputWarning as InputWarning
    from tightness.formats.histories import load_history as load_history
    from tightness.formats.loading import from_agents as from_agents
    from tightness.formats.loading import load as load
    from tightness.formats.loading import save as save
    from tightness.jobs.backtest.job import backtest as backtest
    from tightness.jobs.backtest.result import Backtest as Backtest
    from tightness.jobs.by_instance import compare as compare
    from tightness.jobs.by_instance import expected_value as expected_value
    from tightness.jobs.by_instance import live_rule as live_rule
    from tightness.jobs.by_instance import monte_carlo as monte_carlo
    from tightness.jobs.certify import certify as certify
    from tightness.jobs.compare.result import Comparison as Comparison
    from tightness.jobs.evaluate import Simulation as Simulation
    from tightness.jobs.fit import FittedRule as FittedRule
    from tightness.jobs.fit import fit as fit
    from tightness.jobs.guarantee.job import Guarantee as Guarantee
    from tightness.jobs.guarantee.job import guarantee as guarantee
    from tightness.jobs.live_rule import LiveRule as LiveRule
    from tightness.jobs.quote.job import quote as quote
    from tightness.jobs.quote.result import Quote as Quote
    from tightness.jobs.ratio.job import RatioTable as RatioTable
    from tightness.jobs.ratio.job import TightRatio as TightRatio
    from tightness.jobs.ratio.job import ratio_table as ratio_table
    from tightness.jobs.ratio.job import tight_ratio as tight_ratio
    from tightness.jobs.ratio.ocrs import ocrs as ocrs
    from tightness.jobs.search.job import search as search
    from tightness.jobs.search.result import SearchResult as SearchResult
    from tightness.jobs.search.search_table import SearchTable as SearchTable
    from tightness.jobs.tune.job import tune as tune
    from tightness.jobs.tune.result import TuningResult as TuningResult
    from tightness.jobs.validate.job import Validation as Validation
    from tightness.jobs.validate.job import validate as validate
    from tightness.jobs.verify import Verification as Verification
    from tightness.jobs.verify import verify as verify

__version__ = VERSION

_NAMES_BY_MODULE = {
    "simulate.support.errors": ["CheckError", "InputError", "InputWarning"],
    "simulate.instances.type_distributions": ["TypeDistributions"],
    "simulate.instances.resource_instance": ["ResourceInstance"],
    "simulate.instances.instance": ["Instance"],
    "simulate.sampling.callbacks": ["Offer"],
    "simulate.rules.threshold": ["Threshold"],
    "simulate.rules.table": ["Table", "posted_price"],
    "simulate.rules.mixture": ["Mixture"],
    "adversary.dual.reduced.steps": ["reduce_instance"],
    "policies.crossing": ["by_demand"],
    "policies.failures": ["PolicyError"],
    "policies.forms": ["oblivious", "online", "quantiles"],
    "tightness.formats.histories": ["load_history"],
    "tightness.formats.loading": ["from_agents", "load", "save"],
    "tightness.jobs.evaluate": ["Simulation"],
    "tightness.jobs.backtest.job": ["backtest"],
    "tightness.jobs.backtest.result": ["Backtest"],
    "tightness.jobs.quote.job": ["quote"],
    "tightness.jobs.quote.result": ["Quote"],
    "tightness.jobs.fit": ["FittedRule", "fit"],
    "tightness.jobs.certify": ["certify"],
    "tightness.jobs.by_instance": ["compare", "expected_value", "live_rule", "monte_carlo"],
    "tightness.jobs.compare.result": ["Comparison"],
    "tightness.jobs.live_rule": ["LiveRule"],
    "tightness.jobs.guarantee.job": ["Guarantee", "guarantee"],
    "tightness.jobs.ratio.job": ["RatioTable", "TightRatio", "ratio_table", "tight_ratio"],
    "tightness.jobs.ratio.ocrs": ["ocrs"],
    "tightness.jobs.search.job": ["search"],
    "tightness.jobs.search.result": ["SearchResult"],
    "tightness.jobs.search.search_table": ["SearchTable"],
    "tightness.jobs.tune.job": ["tune"],
    "tightness.jobs.tune.result": ["TuningResult"],
    "tightness.jobs.validate.job": ["Validation", "validate"],
    "tightness.jobs.verify": ["Verification", "verify"],
}
_MODULE_BY_NAME = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__all__ = sorted(_MODULE_BY_NAME)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_BY_NAME:
        raise AttributeError(f"module 'tightness' has no attribute {name!r}")
    import importlib

    from tightness.shadowing import check_packages

    check_packages()
    globals()[name] = getattr(importlib.import_module(_MODULE_BY_NAME[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
