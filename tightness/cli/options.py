"""Options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

Json = Annotated[bool, Option("--json", help="Print one JSON object, at full precision.")]
Seed = Annotated[int, Option(metavar="S", help="The seed of all random numbers.")]
Iid = Annotated[bool, Option("--iid", help="All agents share one distribution.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the result as PNG, SVG or PDF.")]
Certificate = Annotated[
    Path | None, Option(metavar="FILE", help="Write a certificate for `tightness verify`.")
]
