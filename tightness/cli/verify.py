"""``tightness verify``."""

from pathlib import Path
from typing import Annotated

import typer

import tightness
from tightness.cli import options as o
from tightness.cli.terminal import show


def command(
    certificate: Annotated[Path, typer.Argument(help="A file written with --certificate.")],
    as_json: o.Json = False,
) -> None:
    """Prove a certificate's claims again, from the file alone, in rigorous arithmetic.

    Exits 1 with the reason if a claim does not follow.
    """
    result = tightness.verify(certificate)
    show(result, as_json)
    if not result.valid:
        raise typer.Exit(1)
