"""`peakshaver check`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.model.readings import Snapshot
from peakshaver.cli import options
from peakshaver.cli.output import print_json
from peakshaver.cli.site import SiteFile

if TYPE_CHECKING:
    from peakshaver.commissioning.check import Checked
    from peakshaver.settings.site import Site


def check(
    site_file: SiteFile,
    pulse: Annotated[
        bool, typer.Option("--pulse", help="Also command a small power, to confirm directions.")
    ] = False,
    seconds: Annotated[
        float | None,
        typer.Option(min=0, max=3600, help="How long to watch.  [default: 8, more if slow]"),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write what the devices said, to confirm a profile."),
    ] = None,
    json: options.Json = False,
) -> None:
    """Read the devices, show their values and name likely mistakes."""
    import asyncio

    from drivers.files.output_file import check_writable
    from peakshaver.cli.profiles import describe
    from peakshaver.service import risks
    from peakshaver.service.logs import configure_logging
    from peakshaver.settings.site import read_site

    site = read_site(site_file)
    if report:
        check_writable(report, [site_file])
    configure_logging()
    if not json:
        for device in site.devices:
            role = f"{device.ROLE.capitalize()} over {device.via}"
            print(describe(role, device.device_profile, site if device is site.inverter else None))
        print(f"{'grid W':>10}{'battery W':>12}{'PV W':>10}{'SOC':>8}   (+ is import, and charge)")
    latest, findings = asyncio.run(_run(site, seconds, report, pulse=pulse, quiet=json))
    ready = all(finding.level != "problem" for finding in findings)
    if json:
        keys = ("grid_w", "battery_w", "pv_w", "soc")
        devices = {
            device.ROLE: {
                "profile": device.name,
                "tried_on_hardware": False,
                "confirmed": device.device_profile.confirmed,
                "deduced": device.device_profile.deduced,
            }
            for device in site.devices
        }
        print_json(
            {
                "ok": ready,
                "readings": {key: getattr(latest, key, None) for key in keys},
                "phases": [each and each._asdict() for each in latest.phases] if latest else [],
                "month_peak_w": latest.demand.month_peak_w if latest and latest.demand else None,
                "findings": [finding._asdict() for finding in findings],
                "devices": devices,
                "notice": risks.UNTRIED,
            }
        )
    else:
        if latest:
            _show_what_the_meter_adds(latest)
        for level, text in findings:
            print("\n" + textwrap.fill(f"{level.upper()}: {text}", 100, subsequent_indent="  "))
        step = "run --dry-run" if site.inverter.read_only else "run" if pulse else "check --pulse"
        next_command = f"peakshaver {step} {site_file}"
        heed = ", but heed the warnings" if any(f.level == "warning" for f in findings) else ""
        print(f"\nNo problem found{heed}. Next: {next_command}" if ready else "\nNot ready to run.")
    raise typer.Exit(0 if ready else 1)


async def _run(
    site: "Site", seconds: float | None, report: Path | None, *, pulse: bool, quiet: bool
) -> "Checked":
    from drivers.system_clock import SystemClock
    from peakshaver.commissioning.check import check_site, usual_duration_s
    from peakshaver.commissioning.findings import Finding
    from peakshaver.commissioning.pulse import pulse_site
    from peakshaver.commissioning.report.document import write_report
    from peakshaver.commissioning.report.transcript import Transcript

    clock = SystemClock()
    duration_s = usual_duration_s(site) if seconds is None else seconds
    transcript = Transcript(site, clock) if report else None
    show = (lambda _: None) if quiet else _show
    checked = await check_site(site, clock, duration_s, show, transcript)
    if pulse and site.inverter.read_only:
        checked.findings.append(Finding("warning", "No pulse was sent: it takes no commands."))
    elif pulse and any(finding.level == "problem" for finding in checked.findings):
        checked.findings.append(Finding("warning", "No pulse was sent: mend the problems first."))
    elif pulse:
        if not quiet:
            print("\nSending a test pulse. Keep the house's demand steady for a minute or two.")
        checked.findings.extend(await pulse_site(site, clock, transcript))
    if report and transcript:
        checked.findings.extend(await write_report(report, site, transcript, clock))
    return checked


def _show(snapshot: Snapshot) -> None:
    pv = "unknown" if snapshot.pv_w is None else f"{snapshot.pv_w:z,.0f}"
    print(
        f"{snapshot.grid_w:z10,.0f}{snapshot.battery_w:z12,.0f}{pv:>10}{snapshot.soc:8.1%}",
        flush=True,
    )


def _show_what_the_meter_adds(snapshot: Snapshot) -> None:
    currents = [
        f"L{number} {phase.amperes:{'+' if phase.signed else ''}z.1f} A"
        for number, phase in enumerate(snapshot.phases, start=1)
        if phase
    ]
    if currents:
        print(f"\nCurrents: {', '.join(currents)}")
    if snapshot.demand and (peak_w := snapshot.demand.month_peak_w) is not None:
        print(f"The meter's peak for this month: {peak_w / 1000:.2f} kW")
