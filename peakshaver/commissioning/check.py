"""The commissioning check. It only reads."""

from collections.abc import Callable
from typing import NamedTuple

from controller.errors import DeviceError, UnreachableError
from controller.model.readings import Snapshot
from controller.ports import Clock
from drivers.modbus.serial_port import SerialPortError
from drivers.state.lock import is_locked
from peakshaver.commissioning import diagnosis, probing
from peakshaver.commissioning.feeds import feed_findings
from peakshaver.commissioning.findings import Finding
from peakshaver.commissioning.report.transcript import Transcript
from peakshaver.commissioning.sampling import Samples, read_only, sample
from peakshaver.service import risks
from peakshaver.service.wiring import Devices
from peakshaver.settings.site import Site


class Checked(NamedTuple):
    latest: Snapshot | None
    findings: list[Finding]


def usual_duration_s(site: Site) -> float:
    """Long enough for three reports of the slowest device."""
    return max(8.0, site.pace.poll_s, *(3 * device.report_every_s + 2 for device in site.devices))


async def check_site(
    site: Site,
    clock: Clock,
    duration_s: float,
    show: Callable[[Snapshot], object],
    transcript: Transcript | None = None,
) -> Checked:
    site.check_tokens()
    findings: list[Finding] = []
    async with read_only(site, clock, transcript) as devices:
        samples = await sample(site, devices, clock, duration_s, show)
        if seen := samples.snapshots:
            findings += diagnosis.signs(site, seen)
            findings += diagnosis.meter_pace(site, seen, duration_s)
            findings += diagnosis.phases(site, seen)
            findings += await _readiness(site, devices)
    if samples.errors or any(0 < abs(snapshot.grid_w) < 0.01 for snapshot in seen):
        findings = await _why_unreadable(site, samples, clock) + findings
    if is_locked(site.state_path):
        findings.append(
            Finding("warning", "The service is running; some inverters take one client.")
        )
    findings += await feed_findings(site, clock)
    return Checked(seen[-1] if seen else None, [*findings, *diagnosis.site_risks(site)])


async def _readiness(site: Site, devices: Devices) -> list[Finding]:
    findings: list[Finding] = []
    try:
        findings += diagnosis.ratings(site, await devices.inverter.nameplate())
        if site.inverter.read_only:
            findings.append(Finding("warning", risks.read_only(site.inverter)))
        elif not is_locked(site.state_path):  # or our own commands would look like another's
            await devices.inverter.owner_settings()
    except DeviceError as error:
        findings.append(Finding("problem", f"Control cannot be taken: {error}."))
    return findings


async def _why_unreadable(site: Site, samples: Samples, clock: Clock) -> list[Finding]:
    findings, error = [], samples.errors[-1] if samples.errors else None
    if error and samples.snapshots:
        reads = len(samples.errors) + len(samples.snapshots)
        findings.append(
            Finding("warning", f"{len(samples.errors)} of {reads} reads failed: {error}.")
        )
    elif error:
        findings.append(Finding("problem", f"Cannot read the site: {error}."))
    if isinstance(error, SerialPortError):
        return findings
    if isinstance(error, UnreachableError):
        hint = "Check the address, the port and the cable, and that the interface is switched on."
        return [Finding(findings[0].level, f"{findings[0].text} {hint}")]
    correction = None if samples.snapshots else await probing.other_unit(site, clock)
    correction = correction or await probing.other_word_order(site, clock)
    return [*findings, correction] if correction else findings
