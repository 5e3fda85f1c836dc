"""The tables that ``--details`` adds."""

from collections.abc import Iterator

from simulate.arrivals.playing import arrival_model
from tightness.jobs.compare.records import Findings, PolicyResult
from tightness.jobs.compare.summary import benchmark_rows, totals
from tightness.jobs.evaluate import LEVELS
from tightness.views.amounts import money_like, paired, percent
from tightness.views.display import Grid, arrival_noun, ratio, rounded_down


def detail_grids(found: Findings) -> Iterator[Grid]:
    """The tables that have something to show."""
    grids = _in_full(found), _floors(found), quantiles_grid(found), differences_grid(found)
    yield from (grid for grid in (*grids, sweep_grid(found)) if grid.rows)


def _in_full(found: Findings) -> Grid:
    values = totals(found)
    write = money_like(values.values(), 3 if max(values.values()) < 10 else 2)
    rows = [
        [label, write(r.value), ratio(r.filled, 4), percent(r.sellout, 2)]
        for label, r in found.policies.items()
        if r.kind == "exact"
    ]
    rows += [[name, write(value), "", ""] for name, value in benchmark_rows(found).items()]
    return Grid(["", "total", "slots filled", "sells out"], rows, "Totals and slots (exact)")


def _floors(found: Findings) -> Grid:
    rows = [
        [label, ratio(r.ratios[found.benchmark]), _guarantee(r), _floor(r.tight)]
        for label, r in found.policies.items()
        if r.guarantee or r.tight
    ]
    _, alike = arrival_model(found.instance.distributions).size_class
    iid = "IID " if alike else ""
    agents = f"any {iid}{arrival_noun(found.instance)}s (tight ratio)"
    header = ["", "here", "any values (guarantee)", agents]
    return Grid(header, rows, f"How low the ratio to {found.benchmark} can go (bounded)")


def _guarantee(result: PolicyResult) -> str:
    return _floor(result.guarantee) + (" (grid alone)" if result.grid_alone else "")


def _floor(bounds: tuple[float, float | None] | None) -> str:
    if bounds is None:
        return "-"
    lower, upper = bounds
    closed = upper is not None and upper - lower < 1e-7
    return ratio(lower) if closed else f"at least {rounded_down(lower, 7)}"


def quantiles_grid(found: Findings) -> Grid:
    """How much each total varies from one path to the next."""
    spread = {name: each.quantiles.values() for name, each in (found.simulation or {}).items()}
    write = money_like(totals(found).values())
    rows = [[name, *map(write, own)] for name, own in spread.items()]
    header = ["", *(percent(level, 0) for level in LEVELS)]
    return Grid(header, rows, "Quantiles of the total (estimated)")


def differences_grid(found: Findings) -> Grid:
    """What each policy earns more than each other."""
    pairs = found.differences if found.simulation else ()
    write = money_like(totals(found).values())
    estimates = (None if d.mean is None else (write(d.mean), write(d.stderr)) for d in pairs)
    rows = [
        [f"{d.first} - {d.second}", write(d.exact), estimate]
        for d, estimate in zip(pairs, paired(estimates, " ± "), strict=True)
    ]
    return Grid(["", "exact", "paired estimate"], rows, "Differences")


def sweep_grid(found: Findings) -> Grid:
    """The value with each number of slots, and what one more would add."""
    rows = found.sweep
    names = list(found.sweep[0].values) if found.sweep else []
    write = money_like(value for row in rows for value in row.values.values())
    columns = [[f"{row.slots:,}" for row in rows]]
    for name in names:
        more = (f"(+{write(row.one_more[name])})".replace("+-", "-") for row in rows)
        columns.append(
            paired(zip((write(row.values[name]) for row in rows), more, strict=True), " ")
        )
    title = "Value by slots, with the worth of one more (exact)"
    return Grid(["slots", *names], list(zip(*columns, strict=True)), title)
