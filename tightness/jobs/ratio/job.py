"""Tight ratios: the worst case over all instances with k slots and n agents."""

import csv
import io
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from typing import Any

from adversary.dual.cells import Answer, Cell, answer, check
from policies.declaration import CLASSES
from simulate.model.instance import Instance
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, InputWarning
from simulate.support.progress import report
from tightness.formats.output import PathLike, write_file
from tightness.jobs.ratio.charts import ratios_chart
from tightness.views.display import Block, Grid, Result, bracket, ratio

MOST_CELLS = 10_000
_CELL_KEYS = ("policy", "benchmark", "iid", "slots", "agents")
_KEYS = (*_CELL_KEYS, "lower", "upper", "kind", "method", "extrapolation")
_PROMISED_WIDTH = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class TightRatio(Result):
    """A bracket on one tight ratio.

    Attributes
    ----------
    kind : str
        ``"exact"`` for a formula, ``"bounded"`` for a solver's bracket, and ``"open"`` where no
        formula is known and the two sides come from different arguments.
    extrapolation : float or None
        For IID dp/prophet with infinitely many agents, an unproved estimate of the limit.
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
        """Write a certificate that `verify` can prove from the file alone."""
        from adversary.certificates import making

        cell = Cell(self.slots, self.agents, self.iid, self.policy, self.benchmark)
        write_file(path, making.for_ratio(cell, self._answer))

    def to_dict(self) -> dict[str, Any]:
        found = {key: getattr(self, key) for key in _KEYS}
        return found | {"agents": "inf" if math.isinf(self.agents) else self.agents}

    def _figure(self) -> str:
        if self.kind == "exact":
            return ratio(self.upper, 9)
        return bracket(self.lower, self.upper, 7 if self.kind == "open" else 9)

    def _blocks(self) -> Iterator[Block]:
        return RatioTable((self,))._blocks()


@dataclass(frozen=True, repr=False, eq=False)
class RatioTable(Result):
    """Several tight ratios, in `ratios`."""

    ratios: tuple[TightRatio, ...]

    def to_csv(self) -> str:
        """A row for each ratio, at full precision."""
        page = io.StringIO()
        writer = csv.DictWriter(page, _KEYS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(each.to_dict() for each in self.ratios)
        return page.getvalue()

    def to_latex(self) -> str:
        """A ``tabular`` that needs no package."""
        lines = [r"$k$ & $n$ & policy & benchmark & setting & ratio & kind \\", r"\hline"]
        for each in self.ratios:
            agents = r"$\infty$" if math.isinf(each.agents) else str(each.agents)
            cells = [str(each.slots), agents, each.policy, each.benchmark, _setting(each)]
            lines.append(" & ".join([*cells, f"${each._figure()}$", each.kind]) + r" \\")
        ends = r"\begin{tabular}{rrlllll}", r"\end{tabular}"
        return "\n".join([ends[0], r"\hline", *lines, r"\hline", ends[1], ""])

    def plot(self, path: PathLike) -> None:
        """Draw the ratios against k, or against n if that takes more values."""
        from tightness.views import figures

        figures.save([ratios_chart(self.ratios)], path)

    def to_dict(self) -> dict[str, Any]:
        return {"ratios": [each.to_dict() for each in self.ratios]}

    def _blocks(self) -> Iterator[Block]:
        header = ["k", "n", "policy", "benchmark", "tight ratio", "kind", "method"]
        rows = [
            [str(r.slots), str(r.agents), r.policy, r.benchmark, r._figure(), r.kind, r.method]
            for r in self.ratios
        ]
        yield Grid(header, rows, f"{_setting(self.ratios[0])} agents", "rrlllll")
        notes = [
            f"For k={r.slots}, extrapolation in n suggests {r.extrapolation:.7f}. That is unproved."
            for r in self.ratios
            if r.extrapolation is not None
        ]
        if any(r.kind == "open" for r in self.ratios):
            notes.insert(0, "Open: no formula is known. The upper side is an instance's ratio.")
        if notes:
            yield "\n".join(notes)


def tight_ratio(
    slots: int,
    agents: float,
    iid: bool = False,
    policy: str = "dp",
    benchmark: str = "prophet",
    *,
    method: str = "auto",
    epsilon: float = 0.01,
) -> TightRatio:
    """The worst ratio of a policy class over all instances. `agents` may be ``math.inf``.

    For IID dp/prophet, `method` is ``"iteration"`` (the semi-infinite LP), ``"recursion"`` (one
    slot) or ``"discretised"`` (the paper's LP, within a factor 1 − `epsilon`).
    """
    agents = math.inf if isinstance(agents, str) and agents == "inf" else agents
    cell = Cell(slots, agents, iid, policy, benchmark)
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
) -> RatioTable:
    """`tight_ratio` for every combination. All are checked before any is solved."""
    axes = [_distinct(axis) for axis in (slots, agents, policies, benchmarks)]
    count = math.prod(map(len, axes))
    if not 0 < count <= MOST_CELLS:
        raise InputError(f"A table holds from 1 to {MOST_CELLS:,} ratios. Change the ranges.")
    cells = [Cell(k, n, iid, policy, benchmark) for k, n, policy, benchmark in product(*axes)]
    for cell in cells:
        check(cell, method, epsilon)
    ratios = []
    for done, cell in enumerate(cells):
        report("Tight ratios", done, count)
        ratios.append(tight_ratio(**vars(cell), method=method, epsilon=epsilon))
    return RatioTable(tuple(ratios))


def _distinct(axis: Any) -> list[Any]:
    several = isinstance(axis, Iterable) and not isinstance(axis, str)
    return list(dict.fromkeys(islice(axis, MOST_CELLS + 1))) if several else [axis]


def _setting(found: TightRatio) -> str:
    return "IID" if found.iid else "Non-IID"
