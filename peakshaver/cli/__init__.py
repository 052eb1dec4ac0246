"""The command line. Only the command that is asked for is imported, to start quickly."""

import io
import os
import sys
from importlib import import_module, metadata
from typing import Annotated

import typer

from controller.errors import InputError, PeakshaverError

# Each command's module. Its function has the command's name.
_COMMANDS = {
    "demo": "demo",
    "inspect": "inspect",
    "replay": "replay",
    "size": "size",
    "schedule": "schedule",
    "tariffs": "tariffs",
    "demand-study": "demand_study",
    "profiles": "profiles",
    "init": "init",
    "check": "check",
    "drill": "drill",
    "run": "site",
    "release": "site",
    "seed": "seed",
    "export": "export",
    "plant": "plant",
}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"peakshaver {metadata.version('peakshaver')}")
        raise typer.Exit


def _peakshaver(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Shave a home's demand peaks with its battery: live, simulated or over recorded data."""


def _app_for(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_peakshaver,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in [name for name in arguments[:1] if name in _COMMANDS] or _COMMANDS:
        module = import_module(f"{__name__}.{_COMMANDS[name]}")
        app.command()(getattr(module, name.replace("-", "_")))
    return app


def main() -> None:
    """Exits with 2 for bad input, and 1 for any other failure."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a user's text in an ASCII locale
    if sys.argv[1:2] == ["size"]:
        # Set before numpy loads: its threads would compete with the workers, and forbid a fork.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _app_for(sys.argv[1:])(prog_name="peakshaver")
    except PeakshaverError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("Error: there is not enough memory. Try a shorter period, or a longer --step-s.")
