"""Searches over several numbers of slots and agents, as text, CSV, LaTeX and a chart."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from simulate.instances.type_distributions import order_phrase
from tightness.jobs.ratio.layouts import LATEX_ESCAPES
from tightness.jobs.search.report import ReportableSearch
from tightness.jobs.search.result import SearchResult
from tightness.views.chart_elements import Axis, Chart, Line, Mark, short
from tightness.views.display import Block, Grid, bracket, plus_minus, ratio, rounded_down
from tightness.views.spreadsheets import csv_line

_CSV_KEYS = ("policy", "benchmark", "iid", "order", "slots", "agents", "ratio", "kind", "trials")


@dataclass(frozen=True, repr=False, eq=False)
class SearchTable(ReportableSearch):
    """What `search` returns for several numbers of slots or of agents.

    Attributes
    ----------
    results : tuple of SearchResult
        One for each pair of sizes, by slots and then by agents.
    interrupted : bool
        Whether Ctrl-C ended the searches. The sizes that were not reached are then missing.

    Examples
    --------
    >>> import tightness
    >>> table = tightness.search(slots=[1, 2], agents=3)
    >>> [round(each.ratio, 4) for each in table.results]
    [0.5, 0.6667]
    """

    results: tuple[SearchResult, ...]
    interrupted: bool = False

    _rows_key = "results"

    @property
    def failures(self) -> tuple[str, ...]:
        """The cross-checks that failed in any of the searches."""
        return tuple(
            f"with k={each.slots} and n={each.agents}, {failure}"
            for each in self.results
            for failure in each.failures
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "results": [each.to_dict() for each in self.results],
            "interrupted": self.interrupted,
        }

    def to_csv(self) -> str:
        """Lay the table out as CSV, at full precision.

        Returns
        -------
        str
            A header, and a line for each search. ``stderr`` is empty where the ratio is exact.

        Examples
        --------
        >>> import tightness
        >>> tightness.search(slots=[1], agents=2).to_csv().splitlines()[1][:27]
        'dp,prophet,False,given,1,2,'
        """
        lines = [csv_line([*_CSV_KEYS, "stderr", "tight_lower", "tight_upper", "tight_kind"])]
        for each in self.results:
            content = each.to_dict()
            stderr = each.simulated.stderr if each.why_estimated else None
            lines.append(csv_line([*(content[key] for key in _CSV_KEYS), stderr, *each.tight]))
        return "\n".join([*lines, ""])

    def to_latex(self) -> str:
        """Lay the table out for a paper.

        Returns
        -------
        str
            A LaTeX ``tabular`` that needs no package.

        Examples
        --------
        >>> import tightness
        >>> "$0.5000000$" in tightness.search(slots=[1], agents=2).to_latex()
        True
        """
        lines = [r"\begin{tabular}{rrlll}", r"\hline"]
        lines.append(rf"\multicolumn{{5}}{{l}}{{{self._title().translate(LATEX_ESCAPES)}}} \\")
        lines += [r"$k$ & $n$ & ratio & kind & tight ratio \\", r"\hline"]
        for each in self.results:
            found = _found(each).replace("±", r"\pm")
            tight = _tight(each).replace("at least", r"\ge")
            lines.append(rf"{each.slots} & {each.agents} & ${found}$ & {each.kind} & ${tight}$ \\")
        return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])

    def _title(self) -> str:
        first = self.results[0].to_dict()
        agents = "IID agents" if first["iid"] else "non-IID agents"
        return f"{first['policy']} / {first['benchmark']}, {agents}{order_phrase(first['order'])}"

    def _blocks(self) -> Iterator[Block]:
        header = ["k", "n", "ratio", "kind", "tight ratio", "trials"]
        rows = [
            [str(r.slots), str(r.agents), _found(r), r.kind, _tight(r), str(r.trials)]
            for r in self.results
        ]
        yield Grid(header, rows, self._title(), "rrlll")
        for reason in dict.fromkeys(each.why_estimated for each in self.results):
            if reason:
                yield f"Estimated, because {reason}."
        if self.interrupted:
            yield "Interrupted: the last search may be cut short, and later sizes are missing."
        yield from (f"CHECK FAILED: {failure}" for failure in self.failures)

    def _verdict(self) -> str:
        worst = min(self.results, key=lambda each: each.ratio)
        return (
            f"The least ratio found is {_found(worst)}, with k={worst.slots} and n={worst.agents}."
        )

    def _details(self) -> Iterator[Block]:
        for each in self.results:
            yield from each._blocks()

    def _charts(self) -> list[Chart]:
        """The ratio against k, or against n if that takes more values."""
        results = self.results
        by_agents = len({r.agents for r in results}) > len({r.slots for r in results})
        curves: dict[str, list[tuple[int, SearchResult]]] = defaultdict(list)
        for each in results:
            label = f"k={each.slots}" if by_agents else f"n={each.agents}"
            curves[label].append((each.agents if by_agents else each.slots or 0, each))
        marks: list[Mark] = []
        floors = []
        for colour, (label, curve) in enumerate(curves.items()):
            curve.sort(key=lambda point: point[0])
            sizes, ratios = [size for size, _ in curve], [each.ratio for _, each in curve]
            marks.append(Line(sizes, ratios, label, colour, marker="o"))
            floors += [(size, r.tight.lower) for size, r in curve if r.tight.lower is not None]
        if floors:
            x, y = zip(*floors, strict=True)
            marks.append(Line(x, y, "proved floor", "black", dash=None, marker="_"))
        sides = f"{short(results[0].policy, 18)} / {short(results[0].benchmark, 18)}"
        across = Axis("agents n" if by_agents else "slots k", numbers="whole")
        return [Chart(title="The least ratios found", marks=marks, x=across, y=Axis(sides))]


def _found(result: SearchResult) -> str:
    if result.why_estimated:
        return plus_minus(result.ratio, result.simulated.stderr)
    return ratio(result.ratio)


def _tight(result: SearchResult) -> str:
    lower, upper, kind = result.tight
    if lower is None:
        return "-"
    if upper is None:
        return f"at least {rounded_down(lower, 7)}"
    return ratio(upper) if kind == "exact" else bracket(lower, upper, 7)
