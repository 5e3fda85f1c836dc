"""A comparison as one HTML page, with no script and nothing to fetch."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from importlib import resources

import jinja2

import tightness
from tightness.display import Block, as_html, printable
from tightness.plots.canvas import Panel, render


def page(
    title: str, summary: Iterable[Block], views: dict[str, Panel], details: Iterable[Block]
) -> str:
    """The page. `views` are panels under their captions."""
    source = resources.files("tightness").joinpath("report.html").read_text("utf-8")
    figures = [
        (caption, base64.b64encode(render([panel], "svg")).decode())
        for caption, panel in views.items()
    ]
    return jinja2.Template(source, autoescape=True).render(
        title=printable(title),
        summary=[as_html([block]) for block in summary],
        figures=figures,
        details=[as_html([block]) for block in details],
        version=tightness.__version__,
    )
