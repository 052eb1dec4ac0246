"""`peakshaver run` and `release`."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from controller.errors import DeviceError, InputError, PeakshaverError

SiteFile = Annotated[Path, typer.Argument(metavar="SITE.toml", help="The site file.")]


def run(
    site_file: SiteFile,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Read, plan and log, but never write to a device.")
    ] = False,
) -> None:
    """Control the battery until stopped."""
    import asyncio

    import structlog

    from drivers.system_clock import SystemClock
    from peakshaver.service.logs import logging_in_background
    from peakshaver.settings.site import read_site

    with logging_in_background(), nullcontext() if dry_run else _handing_back_first(site_file):
        from peakshaver.service.jobs import run_site

        site = read_site(site_file)
        try:
            asyncio.run(run_site(site, SystemClock(), dry_run=dry_run))
        except PeakshaverError:
            raise
        except Exception:
            structlog.get_logger().exception("the control loop crashed")
            raise typer.Exit(1) from None


def release(
    site_file: SiteFile,
    if_held: Annotated[
        bool,
        typer.Option("--if-held", help="Write nothing if the battery is known to be free."),
    ] = False,
) -> None:
    """Hand the battery back to its own control."""
    import asyncio

    from drivers.system_clock import SystemClock
    from peakshaver.service.hand_back import Release, release_site
    from peakshaver.service.logs import logging_in_background
    from peakshaver.settings.inverter_only import read_inverter_only
    from peakshaver.settings.site import read_site

    with logging_in_background():
        site = read_inverter_only(site_file) or read_site(site_file)
        when = Release.UNLESS_FREE if if_held else Release.ALWAYS
        written = asyncio.run(release_site(site, SystemClock(), when))
        with _saying_so_in_a_refusal(written):
            read_site(site_file)
    if not written:
        print("Nothing to hand back.")
    elif site.inverter.releases_by_timeout:
        print("The battery returns to its own control when the inverter's time-out ends.")
    else:
        print("The battery is back under its own control.")


@contextmanager
def _handing_back_first(site_file: Path) -> Iterator[None]:
    """Before the rest of the site file, the database or anything else can stop the start."""
    import asyncio

    import structlog

    from drivers.system_clock import SystemClock
    from peakshaver.service.hand_back import Release, StillHeldError, release_site
    from peakshaver.settings.inverter_only import read_inverter_only

    site, written, failure = read_inverter_only(site_file), False, None
    if site and site.state_path.is_dir():  # at a first start, the loop sees to it
        try:
            written = asyncio.run(release_site(site, SystemClock(), Release.AT_A_START))
        except DeviceError as error:  # the loop tries again
            failure = error
    if written:
        structlog.get_logger().warning("handed the battery back, as the last run may not have")
    try:
        with _saying_so_in_a_refusal(written):
            yield
    except InputError as mistake:
        if not isinstance(failure, StillHeldError):
            raise
        # Not an exit for bad input, after which systemd would not try again.
        raise DeviceError(f"{mistake} Also, {failure}") from None


@contextmanager
def _saying_so_in_a_refusal(handed_back: bool) -> Iterator[None]:
    try:
        yield
    except InputError as mistake:
        if handed_back:
            raise InputError(f"{mistake} The battery was handed back all the same.") from None
        raise
