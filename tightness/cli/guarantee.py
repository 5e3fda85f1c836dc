"""``tightness guarantee``."""

from typing import Annotated

import tightness
from tightness.cli import options as o
from tightness.cli.reading_flags import InstanceFlags, with_flag_groups
from tightness.cli.terminal import show, working


@with_flag_groups
def command(
    file: o.File,
    reading: InstanceFlags,
    policy: Annotated[str, o.text("P", "dp, static, or any oblivious policy.")] = "dp",
    benchmark: Annotated[
        str, o.text("B", "prophet or ex-ante; or dp, if P is oblivious.")
    ] = "prophet",
    width: Annotated[float | None, o.text("W", "Narrow the bracket to this width.")] = None,
    out: o.Out = None,
    certificate: o.Certificate = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Find a policy's worst ratio over all valuations of an instance's types.

    The file's values give only the ranking of the types.

    \b
    Example:
      tightness guarantee offers.json --policy static --benchmark ex-ante --out worst.json
    """
    with working(out, certificate, plot=plot, reads=file):
        result = tightness.guarantee(
            tightness.load(file, **reading.keywords), policy, benchmark, width=width
        )
    show(result, as_json)
    with working():
        if out:
            tightness.save(result.instance, out)
        if plot:
            result.plot(plot)
        if certificate:
            result.certify(certificate)
