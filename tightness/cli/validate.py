"""``tightness validate``."""

import typer

import tightness
from tightness.cli import options as o
from tightness.cli.terminal import show, working


def command(as_json: o.Json = False) -> None:
    """Check each result of the paper, by computing both sides independently.

    This project's new results are checked after them. Exits 1 if a check fails.
    """
    with working():
        result = tightness.validate()
    show(result, as_json)
    if not result.passed:
        raise typer.Exit(1)
