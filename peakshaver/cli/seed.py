"""`peakshaver seed`."""

from controller.model.local_time import DAY_MINUTES
from peakshaver.cli.file_flags import MeterFiles, read_and_warn, with_file_flags
from peakshaver.cli.site import SiteFile
from peakshaver.settings.files import FileOptions


@with_file_flags
def seed(site_file: SiteFile, files: MeterFiles, *, reading: FileOptions) -> None:
    """Fill the forecast's history from a recording."""
    import asyncio

    from drivers.system_clock import SystemClock
    from peakshaver.service.logs import configure_logging
    from peakshaver.service.seeding import seed_site
    from peakshaver.settings.site import read_site

    site = read_site(site_file)
    reading.setdefault("timezone", site.timezone)
    recording = read_and_warn(files, reading)
    configure_logging()
    minutes, recorded_minutes, peak_w = asyncio.run(seed_site(site, recording, SystemClock()))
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
