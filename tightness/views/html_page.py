"""A result as one HTML page, with no script and nothing to fetch."""

import base64
from collections.abc import Iterable, Mapping
from importlib import resources

import jinja2

from tightness.version import VERSION
from tightness.views.chart_elements import Chart
from tightness.views.display import Block, as_html, printable
from tightness.views.figures import render

_PANEL = (4.6, 3.6)  # inches: small enough that a phone shows the labels at a size one can read


def page(
    title: str,
    summary: Iterable[Block],
    charts: Iterable[Chart],
    details: Iterable[Block],
    *,
    verdict: str = "",
    warnings: Iterable[str] = (),
    inputs: Mapping[str, str] | None = None,
    terms: Mapping[str, str] | None = None,
) -> str:
    """The page, from plain text. An empty part is left out.

    From the top: the `verdict`, `warnings`, `summary`, `charts`, `details`, the `inputs` from which
    the result was made, and the `terms` that it uses.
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
        figures=figures,
        details=[as_html([block]) for block in details],
        lists={"Inputs": inputs, "Terms": terms},
        version=VERSION,
    )


def _shown(value: object) -> object:
    return printable(value) if type(value) is str else value
