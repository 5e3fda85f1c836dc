"""``tightness validate``."""

import typer

import tightness
from tightness.cli import options as o
from tightness.cli.terminal import show, working


def command(as_json: o.Json = False) -> None:
    """Reproduce the paper: check each of its results by computing both sides independently.

    The new results, which are not the paper's, follow. Exits 1 if a check fails.
    """
    with working():
        result = tightness.validate()
    show(result, as_json)
    if not result.passed:
        raise typer.Exit(1)
