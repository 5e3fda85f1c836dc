"""A result as one HTML page, with no script and nothing to fetch."""

import base64
from collections.abc import Iterable, Mapping
from importlib import resources

import jinja2

from tightness.version import VERSION
from tightness.views.chart_elements import Chart
from tightness.views.display import Block, as_html, printable
from tightness.views.figures import render
from tightness.views.heat_map import HeatMap

_PANEL = (4.6, 3.6)  # inches: small enough that a phone shows the labels at a size one can read


def page(
    title: str,
    summary: Iterable[Block],
    charts: Iterable[Chart],
    details: Iterable[Block],
    *,
    verdict: str = "",
    warnings: Iterable[str] = (),
    heat_map: HeatMap | None = None,
    policies: Mapping[str, str] | None = None,
    inputs: Mapping[str, str] | None = None,
    terms: Mapping[str, str] | None = None,
) -> str:
    """The page, from plain text. An empty part is left out.

    From the top: the `verdict`, `warnings`, `summary`, `heat_map`, `charts` and `details`; then
    what the `policies` do, the `terms` that the page uses, and the `inputs` that it was made from.
    """
    source = resources.files("tightness.views").joinpath("report.html").read_text("utf-8")
    figures = [
        (chart.title, chart.caption, base64.b64encode(render([chart], "svg", _PANEL)).decode())
        for chart in charts
    ]
    return jinja2.Template(source, autoescape=True, finalize=_shown).render(
        title=title,
        verdict=verdict.splitlines(),
        warnings=list(dict.fromkeys(warnings)),
        summary=[as_html([block]) for block in summary],
        heat_map=heat_map,
        figures=figures,
        details=[as_html([block]) for block in details],
        lists={"Policies": policies, "Terms": terms, "Inputs": inputs},
        version=VERSION,
    )


def _shown(value: object) -> object:
    return printable(value) if type(value) is str else value
