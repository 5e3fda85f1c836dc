"""A certificate for the ratio of any one instance."""

from adversary.contenders import resolve
from policies.protocols import Contender, PolicyLike
from simulate.exact.benchmarks import BENCHMARKS
from simulate.instances.instance import Instance, check_instance
from simulate.support.errors import InputError
from tightness.formats.output import PathLike, write_file


def certify(
    instance: Instance, path: PathLike, policy: PolicyLike = "dp", benchmark: str = "prophet"
) -> None:
    """Write a certificate of a policy's ratio on one instance, for `verify` to prove.

    Parameters
    ----------
    instance : Instance
        It must have a fixed number of agents, and a positive benchmark. Continuous
        distributions are certified on their grid.
    path : str or path
        The JSON file to write.
    policy : str, function, class or rule
        For ``"dp"``, ``"static"`` and ``"oblivious"``, `verify` proves that policy's ratio. For any
        other, the certificate holds the rule that the policy plays here, and `verify` proves that
        rule's ratio. A callback must have an exact value, and must not remember earlier offers.
    benchmark : str
        ``"prophet"`` or ``"ex-ante"``.

    Examples
    --------
    >>> import tightness
    >>> tightness.certify(tightness.load("examples/six_agents.json"), "proof.json")
    >>> round(tightness.verify("proof.json").lower, 4)
    0.8285
    """
    check_instance(instance)
    check_certifiable(benchmark)
    certify_contender(instance, path, resolve(policy, benchmark), benchmark)


def certify_contender(
    instance: Instance, path: PathLike, contender: Contender, benchmark: object
) -> None:
    """As `certify`, for a policy that is resolved already."""
    from adversary.certificates import making

    write_file(path, making.for_instance(instance, contender, check_certifiable(benchmark)), "json")


def check_certifiable(benchmark: object) -> str:
    """Refuse a benchmark that the checker does not know, such as another policy."""
    if not isinstance(benchmark, str) or benchmark not in BENCHMARKS:
        raise InputError("An instance's certificate is for a ratio to prophet or ex-ante.")
    return benchmark
