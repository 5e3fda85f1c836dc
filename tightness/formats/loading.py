"""Getting instances in and out: files, data frames, arrays and SciPy distributions.

`load` finds out what kind of source it has. JSON goes to `instance_json`, and a table to `tables`.
docs/formats.md describes both for users.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simulate.distributions.discrete import Discrete
from simulate.instances.agents import TOLERANCE, Arrival, combine, stream_mean
from simulate.instances.instance import Instance, altered
from simulate.instances.resource_instance import ResourceInstance
from simulate.instances.type_distributions import MOST_AGENTS
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, InputWarning, whole_number
from tightness.formats import instance_json, strict_json
from tightness.formats.filters import Conditions, parse_conditions
from tightness.formats.grids.sources import opened
from tightness.formats.negatives import check_negative, without_negatives
from tightness.formats.numbers import plain_number
from tightness.formats.output import PathLike, write_file
from tightness.formats.table_options import TableOptions
from tightness.formats.tables import (
    Arrivals,
    GroupSizes,
    demand,
    parse_arrivals,
    read_distributions,
    read_samples,
)


def load(
    source: PathLike | Any,
    slots: int | None = None,
    *,
    value: str | None = None,
    agents: float | None = None,
    group: str | None = None,
    arrivals: Arrivals | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    tolerance: float = TOLERANCE,
    poisson: bool = False,
    negative: str | None = None,
    order: str | None = None,
    totals: str | None = None,
    where: Conditions = None,
) -> Instance | Any:
    """Read an instance from a JSON, CSV, TSV, XLSX or Parquet file, a data frame, or parsed JSON.

    A table of *distributions* has the columns agent, value and probability. A table of *samples*
    has any columns: give `value`, with either `agents`, or `group` and `arrivals`. Whatever is left
    out, or is in doubt, is reported with an `InputWarning`.

    Parameters
    ----------
    source : path, data frame or dict
        A file, which may be compressed; a data frame or a dict of columns; or parsed JSON.
    slots : int
        How many agents can be accepted. A table needs it, and for JSON it overrides the file's.
    value : str
        The column of samples.
    agents : int or float
        How many IID agents are drawn from those samples.
    group : str
        A column that splits the samples into groups, each with its own distribution.
    arrivals : str, dict or list of pairs
        The groups in order of arrival, each with its number of agents: ``"web=30,phone=10"``.
    sheet : str
        The worksheet, or the file in an archive. By default, the first that has the columns.
    decimal : {"point", "comma"}
        The decimal mark, where the cells leave it open.
    encoding : str
        The text encoding, where the file is not Unicode and the guess is wrong.
    tolerance : float
        The relative error allowed in discretising a continuous distribution.
    poisson : bool
        Whether the numbers in `agents` and `arrivals` are the means of Poisson streams.
    negative : {"skip", "zero"}
        Leave negative samples out, or count them as worth nothing. By default they are refused.
    order : {"given", "random", "chosen"}
        The order of arrival. It overrides the file's.
    totals : {"keep", "skip"}
        ``"keep"`` reads every row with a number as data. ``"skip"`` leaves out the rows that may
        be totals, as well as those that clearly are.
    where : str or list of str
        Conditions that a table's rows must all meet, as ``"status=paid,shipped"`` or
        ``"channel!=staff"``. Letter case and outer spaces do not count.

    Returns
    -------
    Instance
        Or a `ResourceInstance`, if the JSON has ``resources`` in place of ``slots``.

    Examples
    --------
    >>> import tightness
    >>> tightness.load("examples/six_agents.json").slots
    2
    >>> past = {"price": [80, 120, 80, 95]}
    >>> tightness.load(past, slots=1, value="price", agents=3).values.tolist()
    [120.0, 95.0, 80.0]
    """
    options = TableOptions(
        where=parse_conditions("--where", where),
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        negative=negative,
        totals=totals,
    )
    sampled = any(option is not None for option in (value, agents, group, arrivals))
    plan = _plan(value, agents, group, arrivals, poisson) if sampled else []
    if poisson and not sampled:
        raise InputError(
            "--poisson applies to --agents and --arrivals. In a file of distributions, give an "
            "agent 'expected' in place of 'count'."
        )

    def ordered(instance: Instance | ResourceInstance) -> Instance | ResourceInstance:
        return instance if order is None else instance.with_order(order)

    def from_json(content: Any) -> Instance | ResourceInstance:
        if options.where:
            raise InputError("--where is for tables, but this is JSON. Leave it out.")
        return ordered(
            instance_json.from_dict(_without_negative_samples(content, negative), slots, tolerance)
        )

    if (
        isinstance(source, dict)
        and not sampled
        and source.keys() & {"slots", "resources", "instance"}
    ):
        return from_json(source)
    names = [value or "", group or "", *(name for name, _ in plan)]
    with opened(source, options, names) as content:
        if isinstance(content, bytes):
            if sampled:
                raise InputError("--value, --agents, --group and --arrivals are for tables only.")
            return from_json(strict_json.parse(content))
        if slots is None:
            raise InputError("A table does not say how many slots there are. Give --slots K.")
        if value is None:
            return ordered(combine(slots, read_distributions(content, options)))
        groups, rows = read_samples(content, value, group, plan, options)
        instance = combine(slots, groups)
        assert instance.samples is not None
        return ordered(altered(instance, samples=replace(instance.samples, rows=rows)))


def save(instance: Instance | ResourceInstance, path: PathLike) -> None:
    """Write an instance as JSON, which `load` reads back exactly.

    Parameters
    ----------
    instance : Instance or ResourceInstance
        A continuous distribution in it is saved as it was discretised.
    path : path
        The file. It is replaced in one step, so that a failure leaves the old one whole.

    Returns
    -------
    None

    Examples
    --------
    >>> import tightness
    >>> instance = tightness.from_agents(1, [{0: 0.5, 4: 0.5}, {1: 1.0}])
    >>> tightness.save(instance, "two_agents.json")
    >>> tightness.load("two_agents.json") == instance
    True
    """
    write_file(path, instance_json.to_text(instance), "json")


def from_agents(
    slots: int,
    agents: Sequence[Any] | Any,
    counts: int | Sequence[int] = 1,
    *,
    tolerance: float = TOLERANCE,
    expected: float | Sequence[float | None] | None = None,
    negative: str | None = None,
) -> Instance:
    """An instance of agents that each have their own distribution.

    Parameters
    ----------
    slots : int
        How many agents can be accepted.
    agents : list
        In order of arrival, each a SciPy distribution, an array of samples, or a dict from values
        to probabilities. A single one needs no list. A NaN sample is missing, and is reported.
    counts : int or list of int
        How many agents in a row have each distribution.
    tolerance : float
        The relative error allowed in discretising a continuous distribution.
    expected : float or list
        Makes each agent a stream: a Poisson number of agents with this mean. In a list, None
        marks an agent that is not a stream.
    negative : {"skip", "zero"}
        Leave negative samples out, or count them as worth nothing. By default they are refused.

    Returns
    -------
    Instance

    Examples
    --------
    Two agents that are worth 1 for sure, and then one drawn from three samples:

    >>> import tightness
    >>> instance = tightness.from_agents(1, [{1: 1.0}, [0, 0, 6]], counts=[2, 1])
    >>> instance.agents, instance.values.tolist()
    (3, [6.0, 1.0, 0.0])
    """
    check_negative(negative)
    single = isinstance(agents, Mapping) or _is_scipy(agents) or not hasattr(agents, "__len__")
    if hasattr(agents, "columns"):
        raise InputError("This is a data frame. Read it with load, and name its columns there.")
    given = [agents] if single or np.isscalar(next(iter(agents), None)) else list(agents)
    repeats = _for_each("counts", counts, len(given))
    means = _for_each("expected numbers", expected, len(given))
    known: dict[int, Any] = {}
    arrivals = []
    for i, (agent, count, mean) in enumerate(zip(given, repeats, means, strict=True)):
        if id(agent) not in known:
            known[id(agent)] = _distribution(f"agents[{i}]", agent, negative)
        if mean is None:
            count = whole_number(f"counts[{i}]", count, 1, MOST_AGENTS)
            arrivals.append(Arrival(known[id(agent)], count))
        elif count in (1, None):
            arrivals.append(Arrival(known[id(agent)], expected=stream_mean(f"expected[{i}]", mean)))
        else:
            raise InputError(f"agents[{i}] has both a count and an expected number. Give it one.")
    return combine(slots, arrivals, tolerance)


def _for_each(what: str, numbers: Any, agents: int) -> list[Any]:
    """One of `numbers` for each agent. A single number serves them all."""
    listed = np.asarray(numbers, object).tolist()
    if not isinstance(listed, list):
        return [listed] * agents
    if len(listed) != agents:
        raise InputError(f"There are {agents} distributions and {len(listed)} {what}. Match them.")
    return listed


def _without_negative_samples(content: Any, negative: str | None) -> Any:
    """Parsed JSON, with `negative` applied to each agent's samples."""
    if not isinstance(content, dict) or not isinstance(content.get("agents"), list):
        return content
    agents = list(content["agents"])
    for i, agent in enumerate(agents):
        if isinstance(agent, dict) and isinstance(samples := agent.get("samples"), list):
            numbers = np.array([plain_number(sample) for sample in samples], float)
            treated = _without_negatives(f"agents[{i}].samples", numbers, negative)
            changed = (numbers != treated) & ~np.isnan(numbers)
            if negative == "zero":
                samples = [0 if low else each for each, low in zip(samples, changed, strict=True)]
            else:
                samples = [each for each, low in zip(samples, changed, strict=True) if not low]
            agents[i] = agent | {"samples": samples}
    return content | {"agents": agents}


def _without_negatives(place: str, samples: Floats, negative: str | None) -> Floats:
    return without_negatives(samples, negative, lambda at: f"{place}[{at}]: {samples[at]:g}")


def _is_scipy(agent: Any) -> bool:
    return hasattr(type(agent), "support") and hasattr(type(agent), "cdf")


def _distribution(place: str, agent: Any, negative: str | None) -> Any:
    if _is_scipy(agent):
        from simulate.distributions.from_scipy import adapt

        return adapt(place, agent)
    if isinstance(agent, Mapping):
        return Discrete.checked(f"{place}.", list(agent), list(agent.values()))
    try:
        samples = np.atleast_1d(np.asarray(agent, float))
    except (TypeError, ValueError):
        raise InputError(
            f"{place} is {agent!r:.60}. Give a SciPy distribution, an array of samples, or a dict "
            "from values to probabilities."
        ) from None
    if samples.ndim == 1:
        if missing := np.isnan(samples).sum():
            message = f"{place}: {missing:,} of {len(samples):,} samples are missing, and left out."
            warnings.warn(message, InputWarning, stacklevel=3)
        samples = _without_negatives(place, samples, negative)
        samples = samples[~np.isnan(samples)]
    return Discrete.empirical(place, samples)


def _plan(
    value: str | None,
    agents: float | None,
    group: str | None,
    arrivals: Arrivals | None,
    poisson: bool,
) -> GroupSizes:
    """The groups of samples in order of arrival, with the empty name for all of them."""
    if value is not None and agents is not None and group is None and arrivals is None:
        return [("", demand("agents", agents, poisson, 1))]
    if value is not None and agents is None and group is not None and arrivals is not None:
        return parse_arrivals(arrivals, poisson)
    raise InputError(
        "For samples, give --value COLUMN with either --agents N, or --group COLUMN and "
        "--arrivals 'GROUP=COUNT,...'."
    )
