"""The commands. Each command is one module, and a thin call to the Python API.

Command modules import nothing heavy at the top, so that ``--help`` is quick.
"""

import importlib
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from tightness.shadowing import check_packages
from tightness.version import VERSION

# In the order of the help. Each is the function `command` in the module of its name.
_COMMANDS = [
    "backtest",
    "quote",
    "compare",
    "guarantee",
    "ratio",
    "search",
    "tune",
    "validate",
    "verify",
]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tightness {VERSION}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Evaluate online selection policies, find their worst cases, and check both against the
    tight prophet inequalities.

    A seller has k slots, and n agents arrive one at a time with values drawn from known
    distributions. Each is accepted or turned away for good.

    Exit status: 0 done, 1 a check failed, 2 bad input, 130 interrupted.
    """


def run(arguments: Sequence[str]) -> NoReturn:
    """Run one command and exit with its status."""
    try:
        check_packages()
    except ImportError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    from tightness.cli.terminal import running

    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_overview)
    for name in [name for name in _COMMANDS if name in arguments[:1]] or _COMMANDS:
        module = importlib.import_module(f"tightness.cli.{name}")
        app.command(name, epilog=getattr(module, "EPILOG", None))(module.command)
    with running():
        app(list(arguments), prog_name="tightness")
    sys.exit(0)
