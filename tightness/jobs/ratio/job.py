"""Tight ratios: the worst case over all instances with k slots and n agents."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from typing import Any

from adversary.contenders import resolve
from adversary.dual import discretised
from adversary.dual.tight_ratio_cases import Case, answer, check
from policies.catalogue import NAMES, declaration
from policies.declaration import CLASSES
from policies.failures import PolicyError
from policies.protocols import PolicyLike
from simulate.instances.instance import Instance
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, InputWarning
from simulate.support.progress import report
from tightness.formats.output import PathLike, write_file
from tightness.jobs.ratio import layouts
from tightness.jobs.ratio.charts import ratios_chart
from tightness.jobs.ratio.rows import MissingRatio, RatioRow, SolvedRatio
from tightness.views.chart_elements import Chart
from tightness.views.display import Block
from tightness.views.plotting import PlottableResult

MOST_CASES = 10_000
_PROMISED_WIDTH = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class TightRatio(SolvedRatio):
    """A bracket on one tight ratio, as `tight_ratio` returns it.

    Attributes
    ----------
    policy, benchmark, iid, slots, agents, order
        The question, as it was given to `tight_ratio`.
    lower, upper : float
        The tight ratio lies between them.
    kind : str
        ``"exact"`` for a formula, ``"bounded"`` for a solver's bracket, and ``"open"`` where the
        two sides come from different arguments, and do not meet.
    method : str
        How the bracket was found.
    limit : (lower, upper), or None
        For IID dp/prophet with infinitely many agents, a bracket on the ratio's limit as n grows.
        `lower` and `upper` bound the infimum over n, which is known to equal it only for one slot.
    extrapolation : float or None
        With several slots, an estimate of that limit, within its bracket.

    Examples
    --------
    >>> import tightness
    >>> found = tightness.tight_ratio(2, 8, policy="static")
    >>> found.kind, round(found.upper, 6), found.instance.agents
    ('exact', 0.593061, 8)
    """

    @cached_property
    def instance(self) -> Instance:
        """An instance that attains or approaches `upper`. It is built when first asked for."""
        return self._answer.witness()

    @cached_property
    def quantiles(self) -> Floats | None:
        """A quantile policy, or the best one for IID dp/prophet, as agents by slots; else None.

        With l slots left, agent i is accepted if it lies in the top share ``quantiles[i, l - 1]``.
        """
        return self._answer.quantiles() if self._answer.quantiles else None

    def certify(self, path: PathLike) -> None:
        """Write a certificate, from which `verify` proves the bracket again.

        If the result has a `limit` and is not exact, the certificate is for that limit.

        Parameters
        ----------
        path : str or path
            The JSON file to write.

        Examples
        --------
        >>> import tightness
        >>> tightness.tight_ratio(2, 8, policy="static").certify("proof.json")
        >>> tightness.verify("proof.json").valid
        True
        """
        from adversary.certificates import making

        if policy := self._answer.quantile_policy:
            write_file(path, making.for_quantile_policy(policy, self.benchmark), "json")
            return
        case = Case(self.slots, self.agents, self.iid, self.policy, self.benchmark, self.order)
        write_file(path, making.for_ratio(case, self._answer), "json")

    def _blocks(self) -> Iterator[Block]:
        return layouts.as_blocks([self])


@dataclass(frozen=True, repr=False, eq=False)
class RatioTable(PlottableResult):
    """Several tight ratios, as `ratio_table` returns them.

    Attributes
    ----------
    ratios : tuple of TightRatio
        One for each combination that could be computed.
    missing : tuple
        The other combinations. Each has the same fields for its question, and a `reason`.

    Examples
    --------
    >>> import tightness
    >>> table = tightness.ratio_table([1, 2], 8, policies="static")
    >>> [each.slots for each in table.ratios], table.missing
    ([1, 2], ())
    """

    ratios: tuple[TightRatio, ...]
    missing: tuple[MissingRatio, ...] = ()

    def to_csv(self) -> str:
        """Lay the table out as CSV, at full precision.

        Returns
        -------
        str
            A header, and a line for each combination, the missing ones included.

        Examples
        --------
        >>> import tightness
        >>> tightness.ratio_table(1, 8, policies="static").to_csv().splitlines()[1]
        'static,prophet,False,1,8,0.5,0.5,exact,balance equation,,given,,,'
        """
        return layouts.as_csv(self._rows())

    def to_latex(self) -> str:
        """Lay the table out for a paper.

        Returns
        -------
        str
            A LaTeX ``tabular`` that needs no package.

        Examples
        --------
        >>> import tightness
        >>> "$0.500000000$" in tightness.ratio_table(1, 8, policies="static").to_latex()
        True
        """
        return layouts.as_latex(self._rows())

    def _charts(self) -> list[Chart]:
        """The ratios against k, or against n if that takes more values."""
        return [ratios_chart(self.ratios, self.missing)]

    _rows_key = "ratios"

    def to_dict(self) -> dict[str, Any]:
        return {
            "ratios": [each.to_dict() for each in self.ratios],
            "missing": [each.to_dict() for each in self.missing],
        }

    def _rows(self) -> list[RatioRow]:
        rows: list[RatioRow] = list(self.ratios)
        for each in self.missing:
            rows.insert(each.row, each)
        return rows

    def _blocks(self) -> Iterator[Block]:
        return layouts.as_blocks(self._rows())


def tight_ratio(
    slots: int,
    agents: float,
    iid: bool = False,
    policy: PolicyLike = "dp",
    benchmark: str = "prophet",
    *,
    method: str = "auto",
    epsilon: float = 0.01,
    order: str = "given",
) -> TightRatio:
    """Give the worst ratio of a policy to a benchmark, over all instances of one size.

    Parameters
    ----------
    slots : int
        k, the number of agents that may be accepted.
    agents : int or math.inf
        n. With ``math.inf`` the worst case is over every number of agents. For a built-in
        quantile policy it is the limit as n grows.
    iid : bool
        Whether all agents must share one distribution.
    policy : str or quantile policy
        A class of policies: ``"dp"`` for the best online policy, ``"static"`` for the best single
        threshold, or ``"oblivious"`` for the best threshold that is chosen without the values.
        With `iid`, it may instead be one quantile policy: a function marked with `quantiles`, or
        a built-in such as ``"median"`` or ``"few-thresholds(count=3)"``.
    benchmark : str
        ``"prophet"`` or ``"ex-ante"``.
    method : str
        For IID dp/prophet only. ``"iteration"`` solves the semi-infinite LP, ``"recursion"`` is for
        one slot, and ``"discretised"`` is the paper's LP on a grid. ``"auto"`` takes the best.
    epsilon : float
        The discretised method brackets the ratio within a factor of 1 − `epsilon`.
    order : str
        The order of arrival: ``"given"``, ``"random"``, or ``"chosen"`` by the policy.

    Returns
    -------
    TightRatio
        A bracket, which says how it was found, and gives the worst instance and a certificate.

    Raises
    ------
    InputError
        If the case has no meaning, or is beyond a limit in docs/limits.md.

    References
    ----------
    Jiashuo Jiang, Will Ma and Jiawei Zhang, "Tightness without Counterexamples: A New Approach and
    New Results for Prophet Inequalities": Theorems 4 to 6 for any agents, and 7 to 10 for IID ones.
    docs/new-results.md has the cases that are not the paper's.

    Examples
    --------
    >>> import math, tightness
    >>> round(tightness.tight_ratio(1, math.inf, iid=True, policy="static").lower, 6)  # 1 − 1/e
    0.632121
    >>> round(tightness.tight_ratio(2, 4, benchmark="ex-ante").lower, 6)  # 7/11
    0.636364
    >>> round(tightness.tight_ratio(1, 10, iid=True, policy="median").lower, 6)
    0.5
    """
    return _solved(_case(slots, agents, iid, policy, benchmark, order), method, epsilon)


def _solved(case: Case, method: str, epsilon: float) -> TightRatio:
    found = answer(case, method, epsilon)
    width = found.upper - found.lower
    if found.kind == "bounded" and method != "discretised" and width > _PROMISED_WIDTH:
        message = (
            f"For k={case.slots}, n={case.agents} the bracket closed only to {width:.1e}. It holds."
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return TightRatio(
        **case.question,
        lower=float(found.lower),
        upper=float(found.upper),
        kind=found.kind,
        method=found.method,
        extrapolation=found.extrapolation,
        limit=found.limit,
        _answer=found,
    )


def ratio_table(
    slots: int | Iterable[int],
    agents: float | Iterable[float],
    iid: bool = False,
    policies: PolicyLike | Iterable[PolicyLike] = CLASSES,
    benchmarks: str | Sequence[str] = "prophet",
    *,
    method: str = "auto",
    epsilon: float = 0.01,
    order: str = "given",
) -> RatioTable:
    """Give the tight ratio for every combination of sizes, policies and benchmarks.

    Parameters
    ----------
    slots, agents : number, or several
        The values of k and of n. `agents` may include ``math.inf``.
    iid : bool
        Whether all agents must share one distribution.
    policies, benchmarks : one, or several
        As `policy` and `benchmark` in `tight_ratio`.
    method, epsilon, order
        As in `tight_ratio`.

    Returns
    -------
    RatioTable
        The ratios. A combination that `tight_ratio` would refuse is listed as missing, with why.

    Raises
    ------
    InputError
        If no combination can be computed, or there are over 10,000.

    Examples
    --------
    >>> import tightness
    >>> table = tightness.ratio_table([1, 2, 3], 10, iid=True, policies="static")
    >>> [round(each.lower, 4) for each in table.ratios]
    [0.6513, 0.7584, 0.8132]
    """
    axes = [_distinct(axis) for axis in (slots, agents, policies, benchmarks)]
    count = math.prod(map(len, axes))
    if not 0 < count <= MOST_CASES:
        raise InputError(f"A table holds from 1 to {MOST_CASES:,} ratios. Change the ranges.")
    if method == "discretised":
        discretised.check_epsilon(epsilon)
    cases, missing = [], []
    for row, (k, n, policy, benchmark) in enumerate(product(*axes)):
        case = _case(k, n, iid, policy, benchmark, order)
        try:
            check(case, method, epsilon)
        except PolicyError:
            raise  # a fault in the policy is not a gap in the table
        except InputError as error:
            missing.append(MissingRatio(**case.question, reason=str(error), row=row))
        else:
            cases.append(case)
    if not cases:
        raise InputError(missing[0].reason)
    ratios = []
    for done, case in enumerate(cases):
        report("Tight ratios", done, len(cases))
        ratios.append(_solved(case, method, epsilon))
    return RatioTable(tuple(ratios), tuple(missing))


def _distinct(axis: Any) -> list[Any]:
    """The distinct entries of one argument of `ratio_table`, which may be a single one."""
    several = isinstance(axis, Iterable) and not isinstance(axis, str)
    return list(dict.fromkeys(islice(axis, MOST_CASES + 1))) if several else [axis]


def _case(
    slots: int, agents: Any, iid: bool, policy: PolicyLike, benchmark: str, order: str
) -> Case:
    """The question as the solvers take it. `policy` is a class, or must be a quantile policy."""
    agents = math.inf if isinstance(agents, str) and agents == "inf" else agents
    if isinstance(policy, str) and policy in CLASSES:
        return Case(slots, agents, iid, policy, benchmark, order)
    contender = resolve(policy, benchmark)
    if not contender.is_quantile_policy:
        built_in = ", ".join(name for name in NAMES if declaration(name).quantiles)
        raise InputError(
            f"No method gives the tight ratio of {contender.name}. Look for its worst case with "
            f"search. There is one for {', '.join(CLASSES)}; and on IID agents for {built_in}, "
            "and any function that is marked with @tightness.quantiles."
        )
    return Case(slots, agents, iid, contender.name, benchmark, order, contender)
