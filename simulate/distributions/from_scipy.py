"""Converting SciPy's distributions into a `Discrete` or a `Continuous`. Values below 0 count as 0.

SciPy has two kinds: *frozen* ones such as ``stats.norm(0, 1)``, with ``sf`` and ``isf``, and newer
objects such as ``stats.Normal()``, with ``ccdf`` and ``iccdf``. Both are accepted. What SciPy says
of a distribution is checked against its own mean before it is used.
"""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from simulate.distributions.continuous import Continuous, Curves, infinite_mean
from simulate.distributions.discrete import Discrete
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, InputWarning, one_of, unknown

_MOST_POINTS = 2**20
_MEAN_ROUNDING = 1e-9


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
    result: Discrete | Continuous
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy's results are checked instead
        try:
            given = given if parameters is None else given(**parameters)
            ends, mean = np.array(given.support(), float), np.array(given.mean(), float)
        except (TypeError, ValueError, ArithmeticError, RuntimeError) as error:
            raise InputError(f"{place}: SciPy refuses its parameters: {error}.") from None
        if ends.shape != (2,) or np.isnan(ends).any():
            raise InputError(
                f"{place} has invalid parameters. Give one number for each, in its range."
            )
        family = getattr(given, "dist", given)
        if isinstance(family, stats.rv_discrete) or "Discrete" in str(type(given).__mro__):
            result, below = _lattice(place, given, float(mean))
        else:
            result, below = _continuous(place, given, float(ends[0]), float(ends[1]), float(mean))
    if below > 1e-12:
        warnings.warn(
            f"{place} is below zero with probability {below:.3g}. Such values are never worth "
            "accepting, and count as 0.",
            InputWarning,
            stacklevel=4,
        )
    return result


def _continuous(
    place: str, given: Any, low: float, high: float, mean: float
) -> tuple[Discrete | Continuous, float]:
    """The positive part, and the mass below zero. E X⁺ is found as E X + E X⁻."""
    frozen = hasattr(given, "sf")
    survival = given.sf if frozen else given.ccdf
    inverse = given.isf if frozen else partial(_inverted, given.iccdf, given.icdf)
    if not math.isfinite(mean) and low > -math.inf and high == math.inf:
        raise infinite_mean(place)
    below = float(given.cdf(0.0)) if low < 0 else 0.0
    if survival(0.0) < 1e-200:
        return Discrete(np.zeros(1), np.ones(1)), below
    curves = Curves(survival, inverse, given.pdf, low, high)
    slack = _MEAN_ROUNDING * abs(mean)
    if below > 1e-200 and math.isfinite(mean):
        quantile = given.ppf if frozen else partial(_inverted, given.icdf, given.iccdf)
        cdf, pdf = (partial(_mirrored, function) for function in (given.cdf, given.pdf))
        try:
            left = Continuous(place, Curves(cdf, lambda q: -quantile(q), pdf, -high, -low))
            mean += left.scale
            slack += _MEAN_ROUNDING * left.scale + left.error
        except InputError:
            mean = math.nan  # the lower tail, which counts for nothing, cannot be integrated
    known = (mean, slack) if math.isfinite(mean) else ()
    return Continuous(place, curves, *known), below


def _inverted(inverse: Any, opposite: Any, chances: Any) -> Any:
    """An inverse, or its opposite at 1 − p: a newer object may have a formula for only one."""
    try:
        return inverse(chances)
    except TypeError:
        return opposite(1 - chances)


def _mirrored(function: Any, points: Any) -> Any:
    return function(-points)


def _unshifted(given: Any) -> tuple[Any, float]:
    """A distribution without its `loc`, and the `loc`. Rounding could make x − loc fractional."""
    if not hasattr(given, "dist"):
        return given, 0.0
    shapes = len((given.dist.shapes or "").replace(",", " ").split())
    named = dict(given.kwds)
    shift = named.pop("loc", given.args[shapes] if len(given.args) > shapes else 0.0)
    return (given.dist(*given.args[:shapes], **named), float(shift)) if shift else (given, 0.0)


def _lattice(place: str, given: Any, mean: float) -> tuple[Discrete, float]:
    """List a discrete distribution's points, and give its mass below zero."""
    family = getattr(given, "dist", given)
    given, shift = _unshifted(given)
    lumped = (1.0, 0.0)
    gap = 0.0
    if hasattr(family, "xk"):
        points, mass = np.array(family.xk, float), np.array(family.pk, float)
    else:
        if not math.isfinite(mean):
            raise infinite_mean(place)
        mean = float(given.mean()) if shift else mean
        points, mass, excess = _listed(place, given, mean)
        lumped = (max(points[-2] + shift, 1e-300), excess) if excess else lumped
    if not abs(mass.sum() - 1) < 1e-6:
        raise InputError(f"{place}: its probabilities sum to {mass.sum():g}. Check its parameters.")
    mass /= mass.sum()
    if not hasattr(family, "xk"):
        listed = math.fsum(points * mass)
        size = float(np.abs(points) @ mass)
        if abs(listed - mean) > 1e-3 * size:
            raise InputError(
                f"{place}: SciPy's figures for it cannot be relied on. Its points average "
                f"{listed + shift:.7g}, but its own mean is {mean + shift:.7g}. Use samples."
            )
        gap = abs(listed - mean) if abs(listed - mean) > _MEAN_ROUNDING * size else 0.0
    points = points + shift
    return Discrete(np.maximum(points, 0.0), mass, gap, *lumped), float(mass[points < 0].sum())


def _listed(place: str, given: Any, mean: float) -> tuple[Floats, Floats, float]:
    """The points, their mass, and E (X − T)⁺ if a long tail past T was made one atom."""
    low, high = map(float, given.support())
    if mean - low > 1e4:
        low = max(low, _lower_end(given, mean))
    if not mean - low < _MOST_POINTS / 2:
        raise InputError(
            f"{place} spreads over more than {_MOST_POINTS:,} whole numbers. "
            "Use a continuous distribution instead."
        )
    size = 2 ** math.ceil(math.log2(max(mean - low, 1) + 32))
    while True:
        points = low + np.arange(min(size, high - low + 1))
        mass = np.nan_to_num(given.pmf(points))
        if points[-1] >= high:
            return points, mass, 0.0
        short = mean - math.fsum(points * mass)
        faded = mass[-1] * size**2 < 1e-25 and mass.sum() > 0.999
        if faded and (size >= _MOST_POINTS or short <= 1e-7 * (np.abs(points) @ mass)):
            return points, mass, 0.0
        if size >= _MOST_POINTS:
            beyond = max(1 - math.fsum(mass), mass[-1])
            excess = max(short - points[-1] * beyond, beyond)
            return np.append(points, points[-1] + excess / beyond), np.append(mass, beyond), excess
        size *= 2


def _lower_end(given: Any, mean: float) -> float:
    """A whole number below which the mass is negligible."""
    points = np.floor(mean) - np.ceil(2 ** np.arange(5, 21, 0.25))
    faded = np.asarray(given.cdf(points)) < 1e-20
    return float(points[faded.argmax()]) if faded.any() else -math.inf
