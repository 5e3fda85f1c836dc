"""A backtest's first screen, in the user's words: what was replayed, one table, and the verdict."""

from collections.abc import Iterator
from itertools import zip_longest

from simulate.histories.history import History
from tightness.jobs.backtest.intervals import (
    ANY_LEAD,
    FEWEST_DIFFERENCES,
    FEWEST_LOSSES,
    fewest_seasons,
)
from tightness.jobs.backtest.record import BacktestRecord
from tightness.views.amounts import money_column, money_like, percent, spans
from tightness.views.display import Grid
from tightness.views.vocabulary import Vocabulary

Columns = dict[str, list[str]]  # by heading

_TERMS = {
    "Hindsight": "The most that anyone could have earned, knowing every {offer} in advance.",
    "Earned": "A policy's total as a share of hindsight, on {season}s that it was not fitted on.",
    "90% interval": "Where that share may lie on other {season}s like these. It allows for "
    "neighbouring {season}s being alike, but not for a future that is unlike the past.",
    "Promised": "The share that the policy's own model of demand expected. For a policy that "
    "learns, it is the share that it earned in trials on the past.",
    "Occupancy": "The share of all {slot}s that were sold and not cancelled.",
    "Average rate": "The total, divided by the number of {slot}s sold over all {season}s.",
    "Demand": "Only the {offer}s in the file are replayed. A file of sales lacks the requests that "
    "were turned away, and so understates demand.",
}


def terms(record: BacktestRecord) -> dict[str, str]:
    """What the words in the report mean."""
    return {
        term: record._words.fill(meaning)
        for term, meaning in _TERMS.items()
        if term != "Promised" or record._has_promises
    }


def setting(record: BacktestRecord) -> str:
    """What was replayed, what was left out, and what the policies knew."""
    words = record._words
    replayed = record._replayed
    lines = [
        f"{words.slots(record.slots)}. Replayed {span(replayed, words)}, with "
        f"{words.offers(replayed.offers)}."
    ]
    if record.open_seasons:
        lines.append(
            f"Left out {words.seasons(record.open_seasons)} still on sale as of {record.as_of}."
        )
    lines += _fitting(record)
    if record.before_any_fit:
        lines.append(
            f"With no past {words.season} to learn from yet, {words.offers(record.before_any_fit)} "
            "went first come, first served."
        )
    return "\n".join(lines)


def span(history: History, words: Vocabulary) -> str:
    """``80 nights (2025-05-22 to 2025-08-09)``."""
    ends = dict.fromkeys(map(str, (history.labels[0], history.labels[-1])))
    return f"{words.seasons(len(history))} ({' to '.join(ends)})"


def _fitting(record: BacktestRecord) -> Iterator[str]:
    words = record._words
    stages = record.stages
    first, last = stages[0], stages[-1]
    fitted_on = words.seasons(last.fitted_on)
    if len(stages) == 1:
        text = f"once, on {fitted_on} up to {last.fitted_to}"
    elif first.fitted_on == last.fitted_on:
        text = f"{len(stages):,} times, each time on {fitted_on} from the past"
    else:
        text = (
            f"{len(stages):,} times, on past {words.season}s "
            f"({first.fitted_on:,} at first, {last.fitted_on:,} at last)"
        )
    if record.gap:
        text += f", leaving out the latest {record.gap:,}"
    yield f"Policies were fitted {text}."
    if record.causal:
        yield words.fill("Each {offer} was decided with only what was known on its day.")
    else:
        yield words.fill(
            "This assumes that the fitted {season}s were over before the replayed ones went on "
            "sale.\nIf they overlapped, the figures may be too kind."
        )


def share_columns(record: BacktestRecord) -> Columns:
    """What each policy earned as a share of hindsight."""
    scores = record.policies.values()
    intervals = spans([score.interval for score in scores], percent)
    columns = {
        "earned": [percent(score.share) for score in scores],
        "90% interval": [interval or "none" for interval in intervals],
    }
    if record._has_promises:
        columns["promised"] = [percent(score.promised) for score in scores]
    return columns


def sales_columns(record: BacktestRecord) -> Columns:
    """What each policy sold, and then what hindsight did."""
    scores = record.policies.values()
    sales = [*(score.sales for score in scores), record._hindsight_sales]
    return {
        "total": money_column([*(score.total for score in scores), record.hindsight]),
        "occupancy": [percent(each.occupancy) for each in sales],
        "average rate": money_column(each.average_rate for each in sales),
    }


def table(record: BacktestRecord, columns: Columns) -> Grid:
    """A row for each policy, and one for hindsight if a column has a cell for it."""
    rows = zip_longest(*columns.values(), fillvalue="")
    labels = [*record.policies, "hindsight"]
    return Grid(["", *columns], [[label, *row] for label, row in zip(labels, rows, strict=False)])


def key_to_table(record: BacktestRecord) -> str:
    """The least that a reader needs to know about the table's columns."""
    lines = ["Earned is a share of hindsight: the most possible, knowing every {offer} in advance."]
    if not record.hindsight_exact:
        lines.append("Here hindsight is an upper bound, as the solver could not prove the optimum.")
    if record._has_promises:
        lines.append("Promised is the share that the policy itself expected.")
    if record.hindsight and not all(score.interval for score in record.policies.values()):
        fewest = fewest_seasons(record._replayed)
        lines.append(
            f"No interval means too little data: it takes {fewest} {{season}}s that vary, "
            f"with {FEWEST_LOSSES} that fall short of hindsight."
        )
    return record._words.fill("\n".join(lines))


def policy_lines(record: BacktestRecord) -> dict[str, str]:
    """What each policy does."""
    return {label: record._words.explain(each) for label, each in record._contenders.items()}


def verdict(record: BacktestRecord) -> str:
    """Which policy earned most, and whether its lead is more than noise."""
    if not record.hindsight:
        return "There was nothing to earn, so no policy leads."
    best = record.policies[record.best]
    lead = record.lead
    earned = f"{percent(best.share)} of hindsight"
    if lead is None:
        who = record.best if len(record.policies) == 1 else "Every policy"
        return f"{who} earned {earned}."
    baseline, _ = record._baseline
    if gain := best.total - record.policies[baseline].total:
        earned += f", {money_like([best.total])(gain)} more than {baseline}"
    judged = (lead.lower, lead.upper) != ANY_LEAD
    advised = judged and not record._everything_fits
    opening = f"Run {record.best}: it earned" if advised else f"{record.best} earned most:"
    lines = [f"{opening} {earned}."]
    if same := [label for label in record._equals_of_best if label != record.best]:
        lines.append(f"{', '.join(same)} earned the same in every {record._words.season}.")
    places = 1 if min(abs(lead.share), abs(lead.lower)) >= 5e-4 else 2
    points, low, high = (f"{100 * x:z.{places}f}" for x in (lead.share, lead.lower, lead.upper))
    if judged:
        judgement = "is more than noise" if lead.clear else "could be noise"
        lines.append(
            f"Its lead over {lead.over}, {points} points (90%: {low} to {high}), {judgement}."
        )
    else:
        fewest = record._words.seasons(fewest_seasons(record._replayed))
        lines.append(
            f"Its lead over {lead.over}, {points} points, could be noise: there is too little data."
            f"\nTo tell, it takes {fewest}, with "
            f"{FEWEST_DIFFERENCES} or more in which the two differ."
        )
    return "\n".join(lines)


def gains_and_losses(record: BacktestRecord) -> Iterator[Grid]:
    """The seasons in which the best policy did best and worst against the baseline, if any."""
    if not (differences := record.largest_differences):
        return
    words = record._words
    other, _ = record._baseline
    write = money_like(each["gain"] for each in differences)
    rows = [
        [
            str(each["season"]),
            f"{'+' if each['gain'] > 0 else ''}{write(each['gain'])}",
            f"{each['sold']:,}",
            f"{each['sold_by_other']:,}",
        ]
        for each in differences
    ]
    header = [words.season, "gain", f"{words.slot}s sold", f"by {other}"]
    yield Grid(header, rows, f"Where {record.best} gained and lost most against {other}")
