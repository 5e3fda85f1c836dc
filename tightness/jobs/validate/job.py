"""Reproducing the paper, and checking the results that this project adds to it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from simulate.support.errors import CheckError
from simulate.support.progress import quietly, report
from tightness.jobs.validate import new_checks, paper_checks
from tightness.jobs.validate.paper_checks import Relation
from tightness.views.display import Block, Result

_SOURCES = {"paper": paper_checks.CHECKS, "new": new_checks.CHECKS}
_HEADINGS = {
    "paper": "The paper's results",
    "new": "New results: derived for this project, not in the paper, and not refereed",
}


@dataclass(frozen=True)
class Check:
    """A claim, the figures compared, and the verdict. Its `source` is ``"paper"`` or ``"new"``."""

    name: str
    claim: str
    figures: tuple[Relation, ...]
    passed: bool
    source: str = "paper"


@dataclass(frozen=True, repr=False)
class Validation(Result):
    """The outcome of `validate`.

    Attributes
    ----------
    checks : tuple
        Each has a `name`, its `claim` in words, the `figures` that were compared, whether it
        `passed`, and its `source`, which is ``"paper"`` or ``"new"``.
    """

    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    _rows_key = "checks"

    def to_dict(self) -> dict[str, Any]:
        def plain(figure: Relation) -> dict[str, Any]:
            broken = {s: None for s in ("left", "right") if not math.isfinite(getattr(figure, s))}
            return figure._asdict() | broken | {"holds": figure.holds}

        checks = [vars(c) | {"figures": list(map(plain, c.figures))} for c in self.checks]
        return {"passed": self.passed, "checks": checks}

    def _blocks(self) -> Iterator[Block]:
        source = None
        for check in self.checks:
            if check.source != source:
                yield _HEADINGS[source := check.source]
            lines = [f"{'pass' if check.passed else 'FAIL'}  {check.name}", f"      {check.claim}"]
            for f in check.figures:
                slack = f" within {f.tolerance:g}" if f.relation == "=" else ""
                mark = "" if f.holds else "  FALSE"
                figures = f"{f.left:.9f} {f.relation:<2} {f.right:.9f}"
                lines.append(f"        {figures}  {f.label}{slack}{mark}")
            yield "\n".join(lines)
        yield f"{sum(check.passed for check in self.checks)} of {len(self.checks)} checks passed."


def validate() -> Validation:
    """Check each result of the paper, by computing both of its sides in independent ways.

    The results that this project adds, in docs/new-results.md, are checked after them. It all takes
    several seconds.

    Returns
    -------
    Validation
        Every check with its figures. Its `passed` is true if all of them hold.

    References
    ----------
    Jiashuo Jiang, Will Ma and Jiawei Zhang, "Tightness without Counterexamples: A New Approach and
    New Results for Prophet Inequalities". docs/paper.md maps each result to its check.

    Examples
    --------
    >>> import tightness
    >>> tightness.validate().passed  # doctest: +SKIP
    True
    """
    checks = []
    listed = [(source, compute) for source, own in _SOURCES.items() for compute in own]
    for done, (source, compute) in enumerate(listed):
        name = compute.__name__.replace("_", " ")
        claim = compute.__doc__ or ""
        report("Validating", done, len(listed), name)
        try:
            with quietly():
                figures = tuple(compute())
        except CheckError as error:
            figures = ()
            claim = f"{claim} It could not be computed: {error}"
        passed = bool(figures) and all(figure.holds for figure in figures)
        checks.append(Check(name=name, claim=claim, figures=figures, passed=passed, source=source))
    return Validation(tuple(checks))
