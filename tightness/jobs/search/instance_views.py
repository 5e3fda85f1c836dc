"""How each kind of search problem, and an instance that it found, is put in words and drawn."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from adversary.search.slots.slot_problem import SlotProblem
from simulate.instances.instance import Instance, ex_ante_value
from simulate.instances.resource_instance import ResourceInstance
from simulate.instances.type_distributions import order_phrase
from simulate.support.arrays import Ints
from tightness.jobs.search.charts import instance_chart
from tightness.views.chart_elements import Chart, short
from tightness.views.display import Grid, counted

_SHOWN_LINES = 40
_LINE_WIDTH = 80


class InstanceView(ABC):
    """What a `SearchResult` needs in order to show itself."""

    restricted = False  # whether the user limited the adversary, so that theory may not be met

    @property
    @abstractmethod
    def sizes(self) -> dict[str, Any]:
        """The JSON keys ``slots``, ``agents``, ``iid`` and ``order``, and any others."""

    @property
    @abstractmethod
    def size_in_words(self) -> str:
        """Such as ``2 slots, 8 agents``."""

    @abstractmethod
    def grid(self, instance: Any) -> Grid:
        """The instance as a table."""

    @abstractmethod
    def chart(self, instance: Any, title: str) -> Chart:
        """The instance as a picture."""


@dataclass(frozen=True)
class SlotView(InstanceView):
    """An instance with like slots, block by block."""

    problem: SlotProblem

    @property
    def restricted(self) -> bool:  # type: ignore[override]
        return self.problem.restricted

    @property
    def sizes(self) -> dict[str, Any]:
        return {key: getattr(self.problem, key) for key in ("slots", "agents", "iid", "order")}

    @property
    def size_in_words(self) -> str:
        problem = self.problem
        agents = counted(problem.agents, "IID agent" if problem.iid else "agent")
        return f"{counted(problem.slots, 'slot')}, {agents}{order_phrase(problem.order)}"

    def grid(self, instance: Instance) -> Grid:
        counts, starts, types, probabilities = instance.distributions.sparse
        values = instance.values.tolist()
        labels = [
            f"{value:.6g} [type {j}]" if values.count(value) > 1 else f"{value:.6g}"
            for j, value in enumerate(values)
        ]
        rows: list[list[str]] = []
        for block, agents in enumerate(_agent_numbers(counts)):
            *better, last = range(starts[block], starts[block + 1])
            parts = [f"{labels[types[entry]]} ({probabilities[entry]:.6g})" for entry in better]
            parts.append(f"{'otherwise' if parts else 'surely'} {labels[types[last]]}")
            first_line, *more_lines = _wrapped(parts)
            if len(rows) + len(more_lines) >= _SHOWN_LINES:
                rest = f"{counts[:block].sum() + 1}-{instance.agents}"
                rows.append([rest, "too many to show; save the instance"])
                break
            rows += [[agents, first_line], *(["", line] for line in more_lines)]
        return Grid(["agents", "value (probability)"], rows, align="ll")

    def chart(self, instance: Instance, title: str) -> Chart:
        distributions = instance.distributions
        return instance_chart(
            title,
            _agent_numbers(distributions.counts),
            f"agents{order_phrase(instance.order)}",
            distributions.entry_blocks,
            instance.values[distributions.entry_types],
            distributions.entry_probabilities,
            ex_ante_value(instance),
        )


@dataclass(frozen=True)
class StructureView(InstanceView):
    """An instance with resources, offer by offer."""

    structure: ResourceInstance

    @property
    def sizes(self) -> dict[str, Any]:
        agents = self.structure.agents
        resources = dict(self.structure.resources)
        return {
            "slots": None,
            "agents": agents,
            "iid": False,
            "order": "given",
            "resources": resources,
        }

    @property
    def size_in_words(self) -> str:
        resources = counted(len(self.structure.resources), "resource")
        return f"{resources}, {counted(self.structure.agents, 'agent')}"

    def grid(self, instance: ResourceInstance) -> Grid:
        agents = _agent_numbers(instance.counts)
        offers = zip(
            instance.offer_blocks,
            _uses(instance),
            instance.values,
            instance.probabilities,
            strict=True,
        )
        rows = [
            [
                f"{agents[block]} {instance.names[block]}".strip(),
                uses,
                f"{value:.6g}",
                f"{chance:.6g}",
            ]
            for block, uses, value, chance in offers
            if chance
        ]
        title = (
            "The offers that are not listed are never made."
            if len(rows) < len(instance.values)
            else ""
        )
        return Grid(["agent", "uses", "value", "probability"], rows, title, "ll")

    def chart(self, instance: ResourceInstance, title: str) -> Chart:
        made = np.flatnonzero(instance.values * instance.probabilities)
        agents = _agent_numbers(instance.counts)
        uses = _uses(instance)
        width = max(60 // max(len(made), 1), 3)
        labels = [
            "\n".join(
                [
                    agents[instance.offer_blocks[offer]],
                    *(short(part, width) for part in uses[offer].split(", ")[:4]),
                ]
            )
            for offer in made
        ]
        values, chances = instance.values[made], instance.probabilities[made]
        noun = "the agent, and what its offer uses"
        return instance_chart(
            title, labels, noun, np.arange(len(made)), values, chances, values @ chances
        )


def _agent_numbers(counts: Ints) -> list[str]:
    """The agents in each block, counted from 1."""
    lasts = np.cumsum(counts).tolist()
    return [
        f"{last - count + 1}-{last}" if count > 1 else str(last)
        for count, last in zip(counts.tolist(), lasts, strict=True)
    ]


def _uses(instance: ResourceInstance) -> list[str]:
    """What each offer uses, in words."""
    bundles = (instance.uses_of(bundle).items() for bundle in instance.offer_bundles)
    return [
        ", ".join(name if units == 1 else f"{units} × {name}" for name, units in bundle)
        or "nothing"
        for bundle in bundles
    ]


def _wrapped(parts: list[str]) -> list[str]:
    """The parts, with commas between them, in lines that break only there."""
    lines = [parts[0]]
    for part in parts[1:]:
        if len(lines[-1]) + len(part) < _LINE_WIDTH:
            lines[-1] += f", {part}"
        else:
            lines[-1] += ","
            lines.append(part)
    return lines
