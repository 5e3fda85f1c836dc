"""Remembering values on the instance that is in play.

A callback often sets its price from ``expected_value(offer.instance, "prophet")``, and asks for
it again at every offer. In a search, a policy asks for the value that the adversary has just
computed. Only the latest instance of either has a cache, so every other call is computed afresh.
"""

import weakref
from collections.abc import Callable
from typing import Any

from simulate.exact.benchmarks import benchmark_value
from simulate.instances.instance import Instance

_current: tuple[Callable[[], Any], dict[tuple[str, str], float]] = (object, {})


def remember_values_on(instance: Any) -> None:
    """Give `instance` the cache. This does not keep it alive."""
    global _current
    if _current[0]() is not instance:
        _current = weakref.ref(instance), {}


def cached_value(
    compute: Callable[[Any, str, str], float], instance: Any, name: str, benchmark: str
) -> float:
    """``compute(instance, name, benchmark)``, which is called only once if there is a cache."""
    owner, values = _current
    if owner() is not instance or instance is None:
        return compute(instance, name, benchmark)
    if (value := values.get((name, benchmark))) is None:
        value = values[name, benchmark] = compute(instance, name, benchmark)
    return value


def cached_benchmark(instance: Instance, name: str) -> float:
    """The value of the benchmark `name`, in the entry that ``expected_value`` also uses."""
    return cached_value(lambda *_: benchmark_value(instance, name), instance, name, "prophet")
