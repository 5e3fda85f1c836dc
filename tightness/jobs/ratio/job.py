"""Tight ratios: the worst case over all instances with k slots and n agents."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from typing import Any

from adversary.dual import discretised
from adversary.dual.tight_ratio_cases import Answer, Cell, Limit, answer, check
from policies.declaration import CLASSES
from simulate.instances.instance import Instance
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, InputWarning
from simulate.support.progress import report
from tightness.formats.output import PathLike, write_file
from tightness.jobs.ratio import layouts
from tightness.jobs.ratio.charts import ratios_chart
from tightness.views.display import Block, Result

MOST_CELLS = 10_000
_PROMISED_WIDTH = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class TightRatio(Result):
    """A bracket on one tight ratio.

    Attributes
    ----------
    kind : str
        ``"exact"`` for a formula, ``"bounded"`` for a solver's bracket, and ``"open"`` where the
        two sides come from different arguments, and do not meet.
    limit : (lower, upper), or None
        For IID dp/prophet with infinitely many agents, a bracket on the ratio in the Poisson limit.
        `lower` and `upper` bound the infimum over n, which is known to equal it only for one slot.
    extrapolation : float or None
        With several slots, an estimate of that limit, within its bracket.
    """

    policy: str
    benchmark: str
    iid: bool
    slots: int
    agents: float
    lower: float
    upper: float
    kind: str
    method: str
    extrapolation: float | None
    _answer: Answer
    order: str = "given"
    limit: Limit | None = None

    @cached_property
    def instance(self) -> Instance:
        """An instance that attains or approaches `upper`. It is built when first asked for."""
        return self._answer.witness()

    @cached_property
    def quantiles(self) -> Floats | None:
        """For IID dp/prophet, the optimal policy, as agents by slots.

        Agent i is accepted with l slots left if it is in the top ``quantiles[i, l - 1]``.
        """
        return self._answer.quantiles() if self._answer.quantiles else None

    def certify(self, path: PathLike) -> None:
        """Write a certificate that `verify` can prove from the file alone.

        Where there is a `limit`, it is that which is certified.
        """
        from adversary.certificates import making

        cell = Cell(self.slots, self.agents, self.iid, self.policy, self.benchmark, self.order)
        write_file(path, making.for_ratio(cell, self._answer))

    def to_dict(self) -> dict[str, Any]:
        found = layouts.plain(self, (*layouts.CELL_KEYS, *layouts.ANSWER_KEYS, "order"))
        return found | {"limit": self.limit and self.limit._asdict()}

    def _blocks(self) -> Iterator[Block]:
        return layouts.as_blocks([self])


@dataclass(frozen=True, repr=False, eq=False)
class RatioTable(Result):
    """Several tight ratios, in `ratios`. Each cell in `missing` has the `reason` why it is not."""

    ratios: tuple[TightRatio, ...]
    missing: tuple[layouts.Missing, ...] = ()

    def to_csv(self) -> str:
        """A row for each cell, at full precision."""
        return layouts.as_csv(self._rows())

    def to_latex(self) -> str:
        """A ``tabular`` that needs no package."""
        return layouts.as_latex(self._rows())

    def plot(self, path: PathLike) -> None:
        """Draw the ratios against k, or against n if that takes more values."""
        from tightness.views import figures

        figures.save([ratios_chart(self.ratios, self.missing)], path)

    def to_dict(self) -> dict[str, Any]:
        return {
            "ratios": [each.to_dict() for each in self.ratios],
            "missing": [each.to_dict() for each in self.missing],
        }

    def _rows(self) -> list[TightRatio | layouts.Missing]:
        rows: list[TightRatio | layouts.Missing] = list(self.ratios)
        for each in self.missing:
            rows.insert(each.row, each)
        return rows

    def _blocks(self) -> Iterator[Block]:
        return layouts.as_blocks(self._rows())


def tight_ratio(
    slots: int,
    agents: float,
    iid: bool = False,
    policy: str = "dp",
    benchmark: str = "prophet",
    *,
    method: str = "auto",
    epsilon: float = 0.01,
    order: str = "given",
) -> TightRatio:
    """The worst ratio of a policy class over all instances. `agents` may be ``math.inf``.

    For IID dp/prophet, `method` is ``"iteration"`` (the semi-infinite LP), ``"recursion"`` (one
    slot) or ``"discretised"`` (the paper's LP, within a factor 1 − `epsilon`). The agents arrive
    in the ``"given"``, a ``"random"`` or a ``"chosen"`` `order`.
    """
    cell = Cell(slots, _number(agents), iid, policy, benchmark, order)
    found = answer(cell, method, epsilon)
    width = found.upper - found.lower
    if found.kind == "bounded" and method != "discretised" and width > _PROMISED_WIDTH:
        message = f"For k={slots}, n={agents} the bracket closed only to {width:.1e}. It holds."
        warnings.warn(message, InputWarning, stacklevel=2)
    return TightRatio(
        **vars(cell),
        lower=float(found.lower),
        upper=float(found.upper),
        kind=found.kind,
        method=found.method,
        extrapolation=found.extrapolation,
        limit=found.limit,
        _answer=found,
    )


def ratio_table(
    slots: int | Iterable[int],
    agents: float | Iterable[float],
    iid: bool = False,
    policies: str | Sequence[str] = CLASSES,
    benchmarks: str | Sequence[str] = "prophet",
    *,
    method: str = "auto",
    epsilon: float = 0.01,
    order: str = "given",
) -> RatioTable:
    """`tight_ratio` for every combination that has one. If none has, that is an error."""
    axes = [_distinct(axis) for axis in (slots, agents, policies, benchmarks)]
    count = math.prod(map(len, axes))
    if not 0 < count <= MOST_CELLS:
        raise InputError(f"A table holds from 1 to {MOST_CELLS:,} ratios. Change the ranges.")
    if method == "discretised":
        discretised.check_epsilon(epsilon)
    cells, missing = [], []
    for row, (k, n, policy, benchmark) in enumerate(product(*axes)):
        cell = Cell(k, _number(n), iid, policy, benchmark, order)
        try:
            check(cell, method, epsilon)
        except InputError as error:
            missing.append(layouts.Missing(**vars(cell), reason=str(error), row=row))
        else:
            cells.append(cell)
    if not cells:
        raise InputError(missing[0].reason)
    ratios = []
    for done, cell in enumerate(cells):
        report("Tight ratios", done, len(cells))
        ratios.append(tight_ratio(**vars(cell), method=method, epsilon=epsilon))
    return RatioTable(tuple(ratios), tuple(missing))


def _distinct(axis: Any) -> list[Any]:
    several = isinstance(axis, Iterable) and not isinstance(axis, str)
    return list(dict.fromkeys(islice(axis, MOST_CELLS + 1))) if several else [axis]


def _number(agents: Any) -> Any:
    return math.inf if isinstance(agents, str) and agents == "inf" else agents
