"""Instances as JSON. docs/formats.md describes the format.

A file lists its agents in *blocks*: one distribution, with a count or with the mean of a stream.
Either all blocks give probabilities for one shared list of values, whose ranks are then kept even
where values are equal, or each block has its own distribution. Errors name their place in the
file, as ``agents[2].probabilities``.
"""

import json
import math
import warnings
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from simulate.distributions.discrete import Discrete
from simulate.instances.agents import TOLERANCE, Arrival, combine, stream_mean, stream_means
from simulate.instances.instance import Instance, altered, assemble, check_instance
from simulate.instances.resource_instance import ResourceInstance
from simulate.instances.type_distributions import MOST_AGENTS, ORDERS, TypeDistributions
from simulate.support.arrays import Floats, nonnegative, normalised
from simulate.support.errors import InputError, InputWarning, fields, one_of, whole_number
from tightness.formats.numbers import plain_number

# Format 2 adds streams and orders, and 3 adds resources. A file has the lowest that it needs.
FORMAT = 3
_KEYS = ("format", "slots", "resources", "values", "agents", "description", "error_bound", "order")
_BLOCK_KEYS = ("count", "expected", "name")
_AGENT_KEYS = (
    *("probabilities", *_BLOCK_KEYS, "types"),
    *("values", "samples", "distribution", "parameters"),
)


def to_dict(instance: Instance | ResourceInstance) -> dict[str, Any]:
    """An instance as JSON data. Anything that is not an instance is refused."""
    if isinstance(instance, ResourceInstance):
        return {"format": 3, **instance.to_dict()}
    check_instance(instance)
    return _with_slots_to_dict(instance)


def _with_slots_to_dict(instance: Instance) -> dict[str, Any]:
    """A probability for each shared value, or only the nonzero ones where that is far shorter."""
    distributions, values = instance.distributions, instance.values
    counts, starts, types, probabilities = distributions.sparse
    ordered = {} if instance.order == "given" else {"order": instance.order}
    version = 2 if ordered or distributions.expected is not None else 1
    result: dict[str, Any] = {"format": version, "slots": instance.slots, **ordered}
    result["values"] = values.tolist()
    agents: list[dict[str, Any]]
    if distributions.blocks * instance.types <= max(10 * len(types), 10**5):
        agents = [{"probabilities": row} for row in distributions.block_probabilities.tolist()]
    else:
        # Each agent's own values would merge equal types, and lose those that never occur.
        own_values = (np.diff(values) < 0).all() and distributions.demand.all()
        key, labels = ("values", values[types]) if own_values else ("types", types)
        if own_values:
            del result["values"]
        agents = [
            {key: labels[first:last].tolist(), "probabilities": probabilities[first:last].tolist()}
            for first, last in pairwise(starts)
        ]
    for block, agent in enumerate(agents):
        if distributions.expected is None or np.isnan(distributions.expected[block]):
            agent["count"] = int(counts[block])
        else:
            agent["expected"] = float(distributions.expected[block])
        if instance.names and instance.names[block]:
            agent["name"] = instance.names[block]
    if instance.error_bound:
        result["error_bound"] = instance.error_bound
    return result | {"agents": agents}


def to_text(instance: Instance | ResourceInstance) -> str:
    """The file's content, with a line for each block of agents."""
    content = to_dict(instance)
    agents = ",\n  ".join(json.dumps(agent) for agent in content.pop("agents"))
    return f'{json.dumps(content)[:-1]},\n "agents": [\n  {agents}]}}\n'


def from_dict(
    content: Any, slots: int | None = None, tolerance: float = TOLERANCE
) -> Instance | ResourceInstance:
    """Read an instance, or the one inside a command's JSON output. `slots` overrides its own."""
    if isinstance(content, dict) and isinstance(content.get("instance"), dict):
        content = content["instance"]
    if isinstance(content, dict) and _whole("format", content.get("format", FORMAT), 1) > FORMAT:
        raise InputError(
            f"It has format {content['format']}, and this release reads up to {FORMAT}. "
            "Upgrade tightness."
        )
    if isinstance(content, dict) and "resources" in content:
        return _with_resources(content, slots)
    fields("The instance", content, _KEYS, ["agents"] if slots is not None else ["agents", "slots"])
    slots = _whole("slots", content["slots"], 0) if slots is None else slots
    agents = content["agents"]
    if not isinstance(agents, list) or not agents:
        raise InputError(
            '"agents" must be a list with an object for each agent or block of agents.'
        )
    shared = _numbers("values", content["values"]) if "values" in content else None
    sizes = []
    for i, agent in enumerate(agents):
        fields(f"agents[{i}]", agent, _AGENT_KEYS)
        sizes.append(_block_size(f"agents[{i}]", agent))
    if shared is not None and not any(
        {"values", "samples", "distribution"} & set(a) for a in agents
    ):
        instance = _ranked(slots, shared, agents, sizes)
    else:
        known: dict[str, Any] = {}
        arrivals = [
            Arrival(_own_distribution(f"agents[{i}]", agent, shared, known), *sizes[i])
            for i, agent in enumerate(agents)
        ]
        instance = combine(slots, arrivals, tolerance)
    bound = instance.error_bound + _numbers("error_bound", [content.get("error_bound", 0)])[0]
    order = one_of("order", content.get("order", "given"), ORDERS)
    return altered(instance, error_bound=float(bound)).with_order(order)


def _with_resources(content: dict[str, Any], slots: int | None) -> ResourceInstance:
    if slots is not None or "slots" in content:
        given = '"slots"' if "slots" in content else "--slots"
        raise InputError(f'The instance has both {given} and "resources". Keep one of them.')
    keys = ("format", "resources", "agents", "description", "order")
    fields("The instance", content, keys, ["agents"])
    instance = ResourceInstance(*(_read_numbers(content[key]) for key in ("resources", "agents")))
    return instance.with_order(content.get("order", "given"))


def _read_numbers(item: Any) -> Any:
    """`item`, in which text such as ``"1/3"`` has become a number everywhere but in a name."""
    if isinstance(item, list):
        return [_read_numbers(entry) for entry in item]
    if isinstance(item, dict):
        return {key: v if key == "name" else _read_numbers(v) for key, v in item.items()}
    number = plain_number(item) if isinstance(item, str) else None
    return item if number is None else number


class _BlockSize(NamedTuple):
    """The fields of an `Arrival` that follow its distribution."""

    agents: int
    name: str
    expected: float | None


def _block_size(place: str, agent: dict[str, Any]) -> _BlockSize:
    count = _whole(f"{place}.count", agent.get("count", 1), 1, MOST_AGENTS)
    name = agent.get("name")
    if "expected" in agent and "count" in agent:
        raise InputError(f'{place} has both "count" and "expected". Keep one of them.')
    mean = None
    if "expected" in agent:
        mean = stream_mean(f"{place}.expected", _number(f"{place}.expected", agent["expected"]))
    return _BlockSize(count, str(name) if "name" in agent else "", mean)


def _ranked(slots: int, values: Floats, agents: list[Any], sizes: list[_BlockSize]) -> Instance:
    """Agents that all use the shared `values`. Equal agents in a row become one block."""
    order = np.argsort(-values, kind="stable")
    rank = np.argsort(order)
    blocks: list[Arrival] = []  # a block's "values" are its ranks here
    previous = None
    for i, agent in enumerate(agents):
        indices, probabilities = _shared_row(f"agents[{i}]", agent, len(values))
        held = np.flatnonzero(probabilities)
        held = held[np.argsort(rank[indices[held]])]
        row = Discrete(rank[indices[held]].astype(float), probabilities[held])
        identity = (sizes[i].name, row.values.tobytes(), row.probabilities.tobytes())
        counted = sizes[i].expected is None
        if counted and identity == previous:
            blocks[-1] = replace(blocks[-1], count=blocks[-1].count + sizes[i].agents)
        else:
            blocks.append(Arrival(row, *sizes[i]))
        previous = identity if counted else None
    rows: list[Any] = [block.distribution for block in blocks]
    distributions = TypeDistributions(
        slots,
        len(values),
        np.array([block.count for block in blocks]),
        np.cumsum([0, *(len(row.values) for row in rows)]),
        np.concatenate([row.values for row in rows]),
        np.concatenate([row.probabilities for row in rows]),
        stream_means(blocks),
    )
    names = tuple(block.name for block in blocks)
    return assemble(distributions, values[order], names if any(names) else None)


def _shared_row(place: str, agent: dict[str, Any], types: int) -> tuple[Any, Floats]:
    """An agent's indices into the shared values, and its probabilities for them."""
    fields(place, agent, ("probabilities", *_BLOCK_KEYS, "types"), ["probabilities"])
    name = f"{place}.probabilities"
    probabilities = normalised(name, _numbers(name, agent["probabilities"]))
    indices = np.arange(types)
    if "types" in agent:
        given = _numbers(f"{place}.types", agent["types"])
        if (given % 1).any() or given.max() >= types or len(np.unique(given)) < len(given):
            raise InputError(f"{place}.types must be different whole numbers below {types}.")
        indices = given.astype(int)
    if len(probabilities) != len(indices):
        raise InputError(
            f"{name} has {len(probabilities)} entries, but there are {len(indices)} types. "
            "Give one for each."
        )
    return indices, probabilities


def _own_distribution(
    place: str, agent: dict[str, Any], shared: Floats | None, known: dict[str, Any]
) -> Any:
    """One agent's own distribution. `known` keeps SciPy's, so that each is discretised once."""
    if "samples" in agent:
        fields(place, agent, ("samples", *_BLOCK_KEYS))
        samples = agent["samples"]
        if isinstance(samples, list) and (missing := samples.count(None)):
            message = f"{place}.samples: {missing:,} of {len(samples):,} are missing, and left out."
            warnings.warn(message, InputWarning, stacklevel=2)
            samples = [sample for sample in samples if sample is not None]
        return Discrete.empirical(f"{place}.samples", _numbers(f"{place}.samples", samples))
    if "distribution" in agent:
        from simulate.distributions.from_scipy import by_name

        fields(place, agent, ("distribution", "parameters", *_BLOCK_KEYS))
        given = agent.get("parameters", {})
        fields(f"{place}.parameters", given, given)
        parameters = {k: _number(f"{place}.parameters.{k[:40]}", v) for k, v in given.items()}
        if (key := repr((agent["distribution"], sorted(parameters.items())))) not in known:
            known[key] = by_name(place, agent["distribution"], parameters)
        return known[key]
    if shared is not None and "values" not in agent:
        indices, probabilities = _shared_row(place, agent, len(shared))
        return Discrete(shared[indices], probabilities)
    keys = ("values", "probabilities")
    fields(place, agent, (*keys, *_BLOCK_KEYS), keys)
    return Discrete.checked(f"{place}.", *(_numbers(f"{place}.{key}", agent[key]) for key in keys))


def _whole(place: str, item: Any, least: int, most: int | None = None) -> int:
    return whole_number(place, _number(place, item) if isinstance(item, str) else item, least, most)


def _number(place: str, item: Any) -> float:
    number = plain_number(item)
    if number is None or not math.isfinite(number):
        raise InputError(f"{place} is {item!r:.40}. Give a finite number, such as 0.25.")
    return number


def _numbers(place: str, items: Any) -> Floats:
    if not isinstance(items, list) or not items:
        raise InputError(f"{place} must be a list of numbers, but it is {items!r:.40}.")
    if not {*map(type, items)} <= {int, float}:
        items = [_number(f"{place}[{i}]", item) for i, item in enumerate(items)]
    return nonnegative(place, items, "probability" if place.endswith("probabilities") else "number")
