"""SciPy's distributions, of the frozen and the newer kind, as ours. Values below 0 count as 0."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import stats

from simulate.model.continuous import Continuous
from simulate.model.discrete import Discrete
from simulate.support.errors import InputError, InputWarning, one_of, unknown

_MOST_POINTS = 2**20


def by_name(place: str, name: object, parameters: dict[str, float]) -> Discrete | Continuous:
    """A distribution from SciPy's own list. Nothing is evaluated as code."""
    families = {
        key: item
        for key, item in vars(stats).items()
        if isinstance(item, stats.rv_continuous | stats.rv_discrete)
    }
    if not isinstance(name, str) or name not in families:
        raise InputError(f"{place}: {unknown('SciPy distribution', name, families)}")
    family = families[name]
    shapes = (family.shapes or "").replace(",", " ").split()
    allowed = [*shapes, "loc", *(["scale"] if isinstance(family, stats.rv_continuous) else [])]
    try:
        for key in parameters:
            one_of(f"parameter of {name}:", key, allowed)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if missing := [shape for shape in shapes if shape not in parameters]:
        raise InputError(f'{place}: {name} needs {", ".join(missing)}. Add it to "parameters".')
    return adapt(f"{place} ({name})", family, parameters)


def adapt(
    place: str, given: Any, parameters: dict[str, float] | None = None
) -> Discrete | Continuous:
    """Check a SciPy distribution, or a family with its `parameters`, and convert it."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            given = given if parameters is None else given(**parameters)
            ends, mean = np.array(given.support(), float), np.array(given.mean(), float)
    except (TypeError, ValueError, ArithmeticError, RuntimeError) as error:
        raise InputError(f"{place}: SciPy refuses its parameters: {error}.") from None
    if ends.shape != (2,) or np.isnan(ends).any():
        raise InputError(f"{place} has invalid parameters. Give one number for each, in its range.")
    if not np.isfinite(mean):
        raise InputError(
            f"{place} has an infinite or undefined mean, so no policy has an expected value. "
            "Choose a lighter tail, or truncate it."
        )
    frozen = hasattr(given, "sf")
    family = getattr(given, "dist", given)
    result: Discrete | Continuous
    if isinstance(family, stats.rv_discrete) or "Discrete" in str(type(given).__mro__):
        result, below = _lattice(place, given, ends, float(mean))
    else:
        survival, inverse = (given.sf, given.isf) if frozen else (given.ccdf, given.iccdf)
        below = float(given.cdf(0.0))
        if survival(0.0) < 1e-200:
            result = Discrete(np.zeros(1), np.ones(1))
        else:
            result = Continuous(place, survival, inverse, ends)
    if below > 1e-12:
        warnings.warn(
            f"{place} is below zero with probability {below:.3g}. Such values are never worth "
            "accepting, and count as 0.",
            InputWarning,
            stacklevel=4,
        )
    return result


def _lattice(place: str, given: Any, ends: Any, mean: float) -> tuple[Discrete, float]:
    """List a discrete distribution's points. A long tail becomes one atom that keeps its mean."""
    family = getattr(given, "dist", given)
    lumped = (1.0, 0.0)
    if hasattr(family, "xk"):
        points, mass = family.xk + (ends[0] - family.xk.min()), np.array(family.pk, float)
    else:
        low = ends[0]
        if mean - low > 1e4:
            low = float((given.ppf if hasattr(given, "ppf") else given.icdf)(1e-20))
        if not mean - low < _MOST_POINTS / 2:
            raise InputError(
                f"{place} spreads over more than {_MOST_POINTS:,} whole numbers. "
                "Use a continuous distribution instead."
            )
        size = 2 ** math.ceil(math.log2(max(mean - low, 1) + 32))
        while True:
            points = low + np.arange(min(size, ends[1] - low + 1))
            mass = np.nan_to_num(given.pmf(points))
            complete = points[-1] >= ends[1] or (mass[-1] * size**2 < 1e-25 and mass.sum() > 0.999)
            if complete or size >= _MOST_POINTS:
                break
            size *= 2
        if not complete:
            beyond = max(1 - math.fsum(mass), mass[-1])
            excess = max(mean - math.fsum(points * mass) - points[-1] * beyond, 0.0)
            lumped = (points[-1], excess)
            points, mass = np.append(points, points[-1] + excess / beyond), np.append(mass, beyond)
    if not abs(mass.sum() - 1) < 1e-6:
        raise InputError(f"{place}: its probabilities sum to {mass.sum():g}. Check its parameters.")
    below = float(mass[points < 0].sum())
    return Discrete(np.maximum(points, 0.0), mass / mass.sum(), 0.0, lumped), below
