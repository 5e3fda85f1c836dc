"""The result of `tune`, and how it reads."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from adversary.tuning.ranges import Range
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import order_phrase
from tightness.formats import instance_json
from tightness.views.chart_elements import Axis, Chart, Line, short
from tightness.views.display import Block, Grid, counted, number, ratio
from tightness.views.plotting import PlottableResult

_NEAR_AN_END = 0.01  # as a share of the range
_MEANINGS = {
    "exact": "exact, over all IID distributions",
    "best found": "best found: the true worst case may be lower",
    "best found, estimated": "best found, and estimated by simulation",
}


@dataclass(frozen=True, repr=False, eq=False)
class TuningResult(PlottableResult):
    """The parameters with the best worst case that was found. They are not proved best.

    `plot` draws the worst case against each parameter, and `to_frame` lists the trials.

    Attributes
    ----------
    policy : str
        The policy's name, with the winning parameters in brackets.
    benchmark : str
        What the ratio is to.
    parameters : dict
        The winning value of each keyword that varied.
    ratio : float
        The worst ratio of the policy with these parameters.
    kind : str
        ``"exact"`` for a quantile policy on IID agents. Otherwise it is the kind of a `search`:
        ``"best found"`` or ``"best found, estimated"``.
    instance : Instance
        The worst instance for these parameters.
    history : tuple of (dict, float)
        Each choice that was tried, with the worst ratio known for it.
    interrupted : bool
        Whether Ctrl-C ended the tuning. The ratio may then come from a short search only.
    failures : tuple of str
        The cross-checks that failed, as in `SearchResult`.
    iid : bool
        Whether the agents share one distribution.
    """

    policy: str
    benchmark: str
    parameters: dict[str, float]
    ratio: float
    kind: str
    instance: Instance
    history: tuple[tuple[dict[str, float], float], ...]
    interrupted: bool
    failures: tuple[str, ...]
    iid: bool
    _ranges: Mapping[str, Range]

    _rows_key = "history"

    @property
    def trials(self) -> int:
        """How many different choices were tried."""
        return len(self.history)

    def to_dict(self) -> dict[str, Any]:
        sizes = {key: getattr(self.instance, key) for key in ("slots", "agents", "order")}
        own = ("iid", "policy", "benchmark", "parameters", "ratio", "kind", "trials", "interrupted")
        return {
            **sizes,
            **{key: getattr(self, key) for key in own},
            "failures": list(self.failures),
            "instance": instance_json.to_dict(self.instance),
            "history": [{"parameters": each, "ratio": worst} for each, worst in self.history],
        }

    def _blocks(self) -> Iterator[Block]:
        instance = self.instance
        agents = counted(instance.agents, "IID agent" if self.iid else "agent")
        stopped = ", interrupted" if self.interrupted else ""
        yield (
            f"Tuned against {self.benchmark}, for {counted(instance.slots, 'slot')} and {agents}"
            f"{order_phrase(instance.order)} ({counted(self.trials, 'trial')}{stopped})"
        )
        rows = [
            [name, number(self.parameters[name], 6), _in_words(each)]
            for name, each in self._ranges.items()
        ]
        yield Grid(["parameter", "best", "range"], rows, align="lrl")
        places = 3 if self.kind.endswith("estimated") else 7
        yield (
            f"Worst ratio:  {ratio(self.ratio, places)} ({_MEANINGS[self.kind]})\n"
            f"Policy:       {self.policy}"
        )
        if notes := "\n".join(self._cautions()):
            yield notes

    def _cautions(self) -> Iterator[str]:
        if self.ratio < 1e-6:
            yield "No choice had a worst case above 0, so this one is no better than the others."
        else:
            for name, each in self._ranges.items():
                if not _NEAR_AN_END < each.place_of(self.parameters[name]) < 1 - _NEAR_AN_END:
                    yield f"{name} is at the end of its range, so a wider range may do better."
        if self.interrupted and self.kind != "exact":
            yield "This choice may have had only a short search. Confirm it with a full one."
        yield from (f"CHECK FAILED: {failure}" for failure in self.failures)

    def _charts(self) -> list[Chart]:
        return [self._chart(name, each) for name, each in self._ranges.items()]

    def _chart(self, name: str, allowed: Range) -> Chart:
        best = self.parameters[name]
        tried = Line(
            [parameters[name] for parameters, _ in self.history],
            [worst for _, worst in self.history],
            "each trial" if len(self._ranges) == 1 else "each trial (the others vary too)",
            dash=None,
            marker=".",
        )
        label = f"best: {ratio(self.ratio, 4)} at {number(best, 4)}"
        found = "" if self.kind == "exact" else " found"
        return Chart(
            title=f"The worst case against {short(name)}",
            marks=[tried, Line([best], [self.ratio], label, colour=1, dash=None, marker="o")],
            x=Axis(
                name,
                numbers="whole" if allowed.whole else "plain",
                log_above=0 if allowed.logarithmic else None,
            ),
            y=Axis(f"worst ratio{found} to {short(self.benchmark)}"),
            legend="below",
        )


def _in_words(allowed: Range) -> str:
    whole = ", whole numbers" if allowed.whole else ""
    return f"{number(allowed.low)} to {number(allowed.high)}{whole}"
