"""Rules for people: in words, as a small grid of thresholds, and as a full table for export.

Rules describe themselves (see `simulate.rules.interface`). This module supplies the formatting, for
rules made from an instance and for rules fitted to a history alike.
"""

from collections.abc import Iterator, Mapping
from itertools import chain

from simulate.arrivals.playing import arrival_model
from simulate.instances.instance import Instance
from simulate.rules.interface import Rule, Wording
from simulate.rules.quotes import Listing
from simulate.support.errors import within_limit
from tightness.formats.output import PathLike
from tightness.views.amounts import money, money_like, thresholds_like
from tightness.views.chart_elements import short
from tightness.views.display import Grid, arrival_noun, number
from tightness.views.spreadsheets import write_columns

MOST_EXPORTED_ROWS = 3 * 10**6


def rule_in_words(instance: Instance, rule: Rule) -> str:
    """What follows the word "accept"."""
    if not instance.slots:
        return "nothing"
    return rule.in_words(instance, Wording(arrival_noun(instance), number, money, short))


def thresholds_grid(listing: Listing) -> Grid:
    """A few thresholds, all written to one precision."""
    writer_for = thresholds_like if listing.round_down else money_like
    write = writer_for(price for _, prices in listing.rows for price in prices)
    rows = [[label, *map(write, prices)] for label, prices in listing.rows]
    return Grid(listing.header, rows, listing.title)


def check_export(instance: Instance, rules: int) -> None:
    """Refuse, before any work, an export that is sure to be too large for a table."""
    _check_rows(rules * instance.agents * instance.distributions.capacity)


def export_rules(path: PathLike, instance: Instance, rules: Mapping[str, Rule]) -> None:
    """Write a row for each policy and each state of its rule, with agents numbered from 1."""
    parts = [part for label, rule in rules.items() for part in _labelled_components(label, rule)]
    _check_rows(sum(rule.row_count(instance) for _, rule in parts))
    header = ["policy", "agent", "group", "slots_left", "threshold", "tie_break"]
    header += arrival_model(instance.distributions).export_columns
    own_columns = sorted((rule.export_columns(instance) for _, rule in parts), key=len)
    header += dict.fromkeys(chain.from_iterable(own_columns))
    batches = (
        {"policy": label, **batch}
        for label, rule in (parts if instance.slots else ())
        for batch in rule.export_rows(instance)
    )
    write_columns(path, header, batches)


def _labelled_components(label: str, rule: Rule) -> Iterator[tuple[str, Rule]]:
    components = list(rule.components())
    for place, (weight, part) in enumerate(components, 1):
        drawn = f" (part {place}, drawn with chance {weight!r})" if len(components) > 1 else ""
        yield label + drawn, part


def _check_rows(rows: int) -> None:
    remedy = "Export fewer policies or a static one, or use live_rule in Python."
    within_limit("The number of rows to export", rows, MOST_EXPORTED_ROWS, remedy)
