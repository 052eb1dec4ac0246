"""`peakshaver seed`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.errors import InputError
from controller.model.local_time import DAY_MINUTES
from peakshaver.cli.file_flags import read_and_warn, with_file_flags
from peakshaver.cli.site import SiteFile
from peakshaver.settings.files import FileOptions


@with_file_flags
def seed(
    site_file: SiteFile,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...",
            help="A meter export, or several for one site; - is standard input.",
        ),
    ] = None,
    from_home_assistant: Annotated[
        bool,
        typer.Option("--from-home-assistant", help="Use the statistics of the site's entities."),
    ] = False,
    *,
    reading: FileOptions,
) -> None:
    """Fill the forecast's history from a recording, or from Home Assistant."""
    import asyncio

    from drivers.system_clock import SystemClock
    from peakshaver.service.logs import configure_logging
    from peakshaver.service.past_demand import past_demand
    from peakshaver.service.seeding import seed_site
    from peakshaver.settings.site import read_site

    if from_home_assistant and (files or reading):
        raise InputError("--from-home-assistant takes no file, and no flag for reading one.")
    if not (files or from_home_assistant):
        raise InputError("FILE is missing. Give a meter export, or --from-home-assistant.")
    site, clock, metered = read_site(site_file), SystemClock(), None
    if files:
        reading.setdefault("timezone", site.timezone)
        recording = read_and_warn(files, reading)
    else:
        recording, metered = asyncio.run(past_demand(site, clock))
        for warning in recording.warnings:
            print(f"Note: {warning}", file=sys.stderr)
    configure_logging()
    minutes, recorded_minutes, peak_w = asyncio.run(seed_site(site, recording, clock, metered))
    recorded, filled = (
        f"{each / DAY_MINUTES:.1f} days" for each in (recorded_minutes, len(minutes))
    )
    repeated = "" if filled == recorded else f", repeated to fill {filled}"
    print(f"Seeded {recorded} of the recording{repeated}. The history is in {site.state_path}")
    if site.tariff and site.tariff.build().demand:
        print(
            "It has nothing of this billing period, so it shows no peak that is paid for."
            if peak_w is None
            else "Its peaks in this billing period count as paid for."
            f" The highest quarter hour is {peak_w / 1000:.2f} kW."
        )
