"""A static threshold for chosen order, where the rule must also say whom to see when."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance, block_labels
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import CompositeRule, Wording, row_labels
from simulate.rules.quotes import Batch, Listing, PriceTable
from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError

_LISTED_BLOCKS = 12


@dataclass(frozen=True)
class Tour(CompositeRule):
    """One threshold for everyone, and the order in which to visit the blocks of agents."""

    threshold: Threshold
    visits: tuple[int, ...]

    def _map(self, change: Callable[[Threshold], Threshold]) -> Tour:
        return replace(self, threshold=change(self.threshold))

    @property
    def goes_by_agent(self) -> bool:
        return False

    @property
    def picks_agents(self) -> bool:
        return True

    @property
    def static_threshold(self) -> Threshold:
        return self.threshold

    def visit_order(self, distributions: TypeDistributions) -> Ints:
        visits = list(self.visits)
        counts = distributions.counts
        shifts = np.cumsum(counts)[visits] - np.cumsum(counts[visits])
        return np.arange(distributions.agents) + np.repeat(shifts, counts[visits])

    def reachable(self, distributions: TypeDistributions) -> tuple[NDArray[np.int32], Floats]:
        return self.threshold.reachable(distributions)

    def check_fits(self, distributions: TypeDistributions) -> None:
        if len(self.visits) != distributions.blocks or self.threshold.cutoff > distributions.types:
            raise InputError(
                "The rule chooses whom to see next, and was made for other agents. Make the rule "
                "from this instance."
            )

    @property
    def posts_prices(self) -> bool:
        return self.threshold.posts_prices

    @property
    def held_prices(self) -> Floats | None:
        return self.threshold.held_prices

    def price_table(self, instance: Instance) -> PriceTable:
        return self.threshold.price_table(instance)

    def export_columns(self, instance: Instance) -> list[str]:
        return ["turn"]

    def export_rows(self, instance: Instance) -> Iterator[Batch]:
        agents = self.visit_order(instance.distributions)
        turns: Batch = {"turn": np.arange(1, len(agents) + 1)}
        labels = row_labels(instance, agents.astype(float)) | turns
        return self.price_table(instance).batches(agents, labels)

    def in_words(self, instance: Instance, wording: Wording) -> str:
        first = wording.shorten(block_labels(instance, self.visits[:1])[0], 16)
        return f"{self.threshold.in_words(instance, wording)}; sees {first} first"

    def listing(self, instance: Instance) -> Listing:
        title = "In this order"
        if len(self.visits) > _LISTED_BLOCKS:
            title += f", the first {_LISTED_BLOCKS} of {len(self.visits):,}"
        labels = block_labels(instance, self.visits[:_LISTED_BLOCKS])
        return Listing(title, ["whom to see"], [(label, []) for label in labels])

    def summary(self, instance: Instance) -> dict[str, Any]:
        return self.threshold.summary(instance) | {"visits": list(self.visits)}

    def serialise(self, distributions: TypeDistributions, explicit: bool = False) -> dict[str, Any]:
        return self.threshold.serialise(distributions, explicit) | {"visits": list(self.visits)}
