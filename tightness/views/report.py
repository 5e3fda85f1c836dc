"""A result as one HTML page, with no script and nothing to fetch."""

import base64
from collections.abc import Iterable
from importlib import resources

import jinja2

from tightness.version import VERSION
from tightness.views.charts import Chart
from tightness.views.display import Block, as_html, printable
from tightness.views.figures import render


def page(
    title: str, summary: Iterable[Block], charts: Iterable[Chart], details: Iterable[Block]
) -> str:
    """The page."""
    source = resources.files("tightness.views").joinpath("report.html").read_text("utf-8")
    figures = [
        (chart.caption, base64.b64encode(render([chart], "svg")).decode()) for chart in charts
    ]
    return jinja2.Template(source, autoescape=True).render(
        title=printable(title),
        summary=[as_html([block]) for block in summary],
        figures=figures,
        details=[as_html([block]) for block in details],
        version=VERSION,
    )
