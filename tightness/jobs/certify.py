"""A certificate for the ratio of any one instance."""

from policies.declaration import CLASSES
from simulate.exact.benchmarks import BENCHMARKS
from simulate.instances.instance import Instance, check_instance
from simulate.support.errors import InputError
from tightness.formats.output import PathLike, write_file


def certify(
    instance: Instance, path: PathLike, policy: str = "dp", benchmark: str = "prophet"
) -> None:
    """Write a certificate of a policy's ratio on one instance, for `verify` to prove.

    Parameters
    ----------
    instance : Instance
        It must have a fixed number of agents, and a positive benchmark.
    path : str or path
        The JSON file to write.
    policy : str
        ``"dp"``, ``"static"`` or ``"oblivious"``.
    benchmark : str
        ``"prophet"`` or ``"ex-ante"``.

    Examples
    --------
    >>> import tightness
    >>> tightness.certify(tightness.load("examples/six_agents.json"), "proof.json")
    >>> round(tightness.verify("proof.json").lower, 4)
    0.8285
    """
    from adversary.certificates import making

    check_instance(instance)
    check_certifiable(policy, benchmark)
    write_file(path, making.for_instance(instance, policy, benchmark))


def check_certifiable(policy: object, benchmark: object) -> None:
    """Refuse a ratio that the checker does not know."""
    if policy not in CLASSES or benchmark not in BENCHMARKS:
        raise InputError(
            "An instance's certificate is for dp, static or oblivious against prophet or ex-ante."
        )
