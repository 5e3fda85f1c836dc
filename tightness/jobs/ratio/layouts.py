"""A table of tight ratios as text, CSV and LaTeX."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from policies.declaration import CLASSES
from tightness.jobs.ratio.rows import ANSWER_KEYS, CASE_KEYS, MissingRatio, RatioRow
from tightness.views.display import Block, Grid, bracket, ratio

_COLUMNS = (*CASE_KEYS, *ANSWER_KEYS, "order", "limit_lower", "limit_upper", "reason")
_NOT_GIVEN = "not given"
_ORDER_SUFFIXES = {"given": "", "random": ", random order", "chosen": ", chosen order"}
LATEX_ESCAPES = str.maketrans(
    {"×": r"$\times$", "^": r"\^{}", "~": r"\~{}", "\\": r"\textbackslash{}"}
    | {character: f"\\{character}" for character in "_%&#${}"}
)


def setting(row: RatioRow, noun: str = "") -> str:
    """Name the row's agents, as in ``IID`` or ``Non-IID agents, random order``."""
    order = _ORDER_SUFFIXES[row.order]
    return f"{'IID' if row.iid else 'Non-IID'} {noun}".rstrip() + order


def reasons(missing: Sequence[MissingRatio]) -> list[str]:
    """A sentence for each distinct reason, which names the first case that it holds for."""
    by_reason = defaultdict(list)
    for each in missing:
        by_reason[each.reason].append(each)
    return [
        f"Not given for k={first.slots}, n={first.agents}, {first.policy}/{first.benchmark}"
        f"{f' and {len(others):,} more' if others else ''}: {reason}"
        for reason, (first, *others) in by_reason.items()
    ]


def as_blocks(rows: Sequence[RatioRow]) -> Iterator[Block]:
    """The table as text, with notes under it on open ratios, limits and missing cases."""
    header = ["k", "n", "policy", "benchmark", "tight ratio", "kind", "method"]
    lines = [[str(r.slots), str(r.agents), r.policy, r.benchmark, *_answer(r)] for r in rows]
    yield Grid(header, lines, setting(rows[0], "agents"), "rrlllll")
    given = [r for r in rows if not isinstance(r, MissingRatio)]
    limits = [(r.slots, r.limit) for r in given if r.limit and r.kind != "exact"]
    notes = []
    if any(r.kind == "open" for r in given):
        notes.append("Open: the sides do not meet. The upper side is an instance's ratio.")
    if limits:
        notes.append("At n=inf that is the infimum over n. Whether it is the limit is unproved.")
    if any(r.agents == math.inf and r.policy not in CLASSES for r in given):
        notes.append("At n=inf a quantile policy's ratio is its limit as n grows.")
    notes += [f"For k={k}, the limit is in {bracket(*at, 7)} (bounded)." for k, at in limits]
    notes += reasons([r for r in rows if isinstance(r, MissingRatio)])
    if notes:
        yield "\n".join(notes)


def as_csv(rows: Sequence[RatioRow]) -> str:
    """A line for each row, at full precision."""
    page = io.StringIO()
    writer = csv.DictWriter(page, _COLUMNS, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        line = row.to_dict()
        line.setdefault("kind", _NOT_GIVEN)
        limit = line.pop("limit", None) or {}
        writer.writerow(line | {f"limit_{side}": value for side, value in limit.items()})
    return page.getvalue()


def as_latex(rows: Sequence[RatioRow]) -> str:
    """A ``tabular`` that needs no package. A reason or a limit has a line under its row."""
    lines = [r"$k$ & $n$ & policy & benchmark & setting & ratio & kind \\", r"\hline"]
    for row in rows:
        agents = r"$\infty$" if row.agents == math.inf else str(row.agents)
        figure, kind, _ = _answer(row)
        cells = [
            str(row.slots),
            agents,
            row.policy.translate(LATEX_ESCAPES),
            row.benchmark,
            setting(row),
        ]
        lines.append(" & ".join([*cells, f"${figure}$", kind]) + r" \\")
        if isinstance(row, MissingRatio):
            reason = row.reason.translate(LATEX_ESCAPES).replace("--", "-{}-")
            lines.append(rf" & & \multicolumn{{5}}{{p{{9cm}}}}{{{reason}}} \\")
        elif row.limit and kind != "exact":
            lines.append(rf" & & & & Poisson limit & ${bracket(*row.limit, 7)}$ & bounded \\")
    return "\n".join(
        [r"\begin{tabular}{rrlllll}", r"\hline", *lines, r"\hline", r"\end{tabular}", ""]
    )


def _answer(row: RatioRow) -> tuple[str, str, str]:
    """The figure, its kind and its method."""
    if isinstance(row, MissingRatio):
        return "-", _NOT_GIVEN, ""
    if row.kind == "exact":
        return ratio(row.upper, 9), row.kind, row.method
    return bracket(row.lower, row.upper, 7 if row.kind == "open" else 9), row.kind, row.method
