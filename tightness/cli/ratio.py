"""``tightness ratio``."""

from pathlib import Path
from typing import Annotated, Any

import tightness
from simulate.support.errors import InputError, one_of
from tightness.cli import options as o
from tightness.cli.file_patterns import check_pattern, filled
from tightness.cli.terminal import say, show, working, write

_POLICY_HELP = (
    "dp, static or oblivious. With --iid, also a quantile policy: median, few-thresholds, "
    "or FILE.py:NAME. Repeatable."
)
_DEFAULT_FORMAT_AND_ORDER = ("text", "given")
_FIELDS = ("slots", "agents", "policy", "benchmark")


def command(
    slots: Annotated[str, o.text("K", "A number, a range such as 1-5, or a list.")],
    agents: Annotated[str | None, o.text("N", "The same, or inf for any number of agents.")] = None,
    iid: o.Iid = False,
    policy: Annotated[list[str] | None, o.text("P", _POLICY_HELP)] = None,
    benchmark: Annotated[list[str] | None, o.text("B", "prophet or ex-ante. Repeatable.")] = None,
    method: Annotated[
        str, o.text("M", "For IID dp/prophet: auto, iteration, recursion or discretised.")
    ] = "auto",
    epsilon: Annotated[float, o.text("E", "The step of the discretised method.")] = 0.01,
    active: Annotated[
        str | None, o.text("G", "Solve the OCRS LP for these chances of being active: 0.5,0.5,1.")
    ] = None,
    format: Annotated[str, o.text("F", "text, csv or latex.")] = "text",
    out: o.Out = None,
    certificate: o.Certificate = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
    order: o.Order = None,
) -> None:
    """Give tight ratios: the worst case over all instances with k slots and n agents.

    If a ratio cannot be given, the table leaves it out and says why.
    With several ratios, --out and --certificate take a name with any of {slots}, {agents},
    {policy} and {benchmark} in it. Without --policy they are for dp.

    \b
    Examples:
      tightness ratio --slots 1-5 --agents 1000 --iid --policy dp
      tightness ratio --slots 2 --agents 8 --policy static --out hard.json
      tightness ratio --slots 2 --agents 50 --iid --policy mine.py:shares --certificate proof.json
      tightness ratio --slots 1-3 --agents 100,inf --order random
    """
    one_of("format", format, ("text", "csv", "latex"))
    if (agents is None) == (active is None):
        raise InputError("Give --agents N, or --active G for the OCRS LP, but not both.")
    order = "given" if order is None else order
    sizes = o.ranges("--slots", slots)
    if active is not None:
        others = iid or policy or benchmark or certificate or plot
        if len(sizes) > 1 or others or (format, order) != _DEFAULT_FORMAT_AND_ORDER:
            raise InputError("--active goes with one number of --slots, --out and --json only.")
        _contention(active, sizes[0], out, as_json)
        return
    axes = [
        sizes,
        o.ranges("--agents", str(agents), True),
        policy or ["dp"],
        benchmark or ["prophet"],
    ]
    for path in (out, certificate):
        check_pattern(path, dict(zip(_FIELDS, axes, strict=True)))
    how: dict[str, Any] = {"method": method, "epsilon": epsilon, "order": order}
    with working(out, certificate, plot=plot):
        policies = policy or ["dp", "static", "oblivious"]
        table = tightness.ratio_table(axes[0], axes[1], iid, policies, axes[3], **how)
    if as_json or format == "text":
        show(table, as_json)
    else:
        write(table.to_csv() if format == "csv" else table.to_latex())
    saved = [each for each in table.ratios if each.policy in axes[2]]
    with working():
        if plot:
            table.plot(plot)
        for found in saved:
            fields = {field: getattr(found, field) for field in _FIELDS}
            if out:
                tightness.save(found.instance, filled(out, fields))
            if certificate:
                found.certify(filled(certificate, fields))
    if (out or certificate) and not saved:
        raise InputError("Nothing was saved, as dp is not given. Name another with --policy.")
    if certificate and any(each.limit and each.kind != "exact" for each in saved):
        say("At n=inf the certificate is for the limit, and not for the infimum over n.")
    if (out or certificate) and not policy:
        say("What was saved is for dp. For another policy, name it with --policy.")


def _contention(active: str, slots: int, out: Path | None, as_json: bool) -> None:
    from tightness.formats.numbers import plain_number

    chances = [plain_number(part) for part in active.split(",")]
    if None in chances:
        raise InputError(f"--active cannot be {active!r:.60}. List probabilities, as 0.5,1/3,1.")
    with working(out):
        result = tightness.ocrs([chance or 0.0 for chance in chances], slots)
        if out:
            tightness.save(result.instance, out)
    show(result, as_json)
