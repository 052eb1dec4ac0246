"""Names the likely mistakes behind readings that come through but look wrong."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median

from controller.model.phases import phase_names
from controller.model.readings import Snapshot
from drivers.nameplate import Nameplate
from peakshaver.commissioning.findings import Finding
from peakshaver.service import risks
from peakshaver.settings.site import Site

_CLEARLY_W = 150.0
_NAMEPLATE_TOLERANCE, _CAP_TOLERANCE = 1.1, 0.85


def signs(site: Site, snapshots: Sequence[Snapshot]) -> Iterator[Finding]:
    """A house cannot use less than nothing, and a battery left alone does not work the grid."""
    grid_w = median(snapshot.grid_w for snapshot in snapshots)
    battery_w = median(snapshot.battery_w for snapshot in snapshots)
    pv_values_w = [snapshot.pv_w for snapshot in snapshots if snapshot.pv_w is not None]
    if not pv_values_w:
        return
    pv_w = median(pv_values_w)
    if (load_w := grid_w + pv_w - battery_w) > -_CLEARLY_W - 0.1 * abs(pv_w):
        return
    repairs = {
        f"invert_grid under [{site.grid_device.ROLE}]": load_w - 2 * grid_w,
        "invert_battery under [inverter]": load_w + 2 * battery_w,
        "invert_pv under [inverter]": load_w - 2 * pv_w,
    }
    keys = [key for key, repaired_w in repairs.items() if repaired_w > -_CLEARLY_W] or [*repairs][
        :2
    ]
    yield Finding(
        "warning",
        f"These readings make the house use {load_w:,.0f} W. Unless there is PV that the inverter"
        f" cannot see, a sign is reversed: see {' or '.join(keys)}. `check --pulse` settles it.",
    )


def meter_pace(site: Site, snapshots: Sequence[Snapshot], duration_s: float) -> Iterator[Finding]:
    pushed = site.grid_device.report_every_s > 0
    news_s = [
        after.grid_at_s
        for before, after in pairwise(snapshots)
        if (after.grid_at_s != before.grid_at_s if pushed else after.grid_w != before.grid_w)
    ]
    if len(news_s) < 2:
        if len(snapshots) > 3:
            yield Finding(
                "warning",
                f"The grid reading hardly changed in {duration_s:.0f} s:"
                " the meter is slow or frozen, or the house very steady.",
            )
        return
    period_s = median(after_s - before_s for before_s, after_s in pairwise(news_s))
    if period_s > 1.5 * site.pace.poll_s and (slow := risks.slow_meter(period_s)):
        yield Finding("warning", slow)
    assumed_s = site.grid_device.report_every_s
    # Reports that come faster than the polls cannot be counted.
    if pushed and not assumed_s / 2 <= period_s <= 1.5 * max(assumed_s, site.pace.poll_s):
        yield Finding(
            "warning",
            f"Reports come every {period_s:.0f} s, and {assumed_s:g} s is assumed."
            f" Set report_s = {max(period_s, 1):.0f} under [{site.grid_device.ROLE}].",
        )


def phases(site: Site, snapshots: Sequence[Snapshot]) -> Iterator[Finding]:
    if not (fuse := site.limits.fuse):
        return
    read = {at for snapshot in snapshots for at, each in enumerate(snapshot.phases) if each}
    watched = fuse.watched(read)
    if unread := [at for at in watched if at not in read]:
        yield Finding("warning", fuse.unread_in_words(unread))
    if others := sorted(read.difference(watched)):
        yield Finding(
            "warning",
            f"The battery is not on {phase_names(others)}, so it cannot protect the fuse there.",
        )


def ratings(site: Site, nameplate: Nameplate) -> Iterator[Finding]:
    battery = site.battery
    for key, ours, theirs, unit in (
        ("power_kw", battery.power_kw, nameplate.rated_w, "kW"),
        ("capacity_kwh", battery.capacity_kwh, nameplate.capacity_wh, "kWh"),
    ):
        if theirs and ours > theirs / 1000 * _NAMEPLATE_TOLERANCE:
            yield Finding(
                "warning", f"{key} is {ours:g}, but the inverter reports {theirs / 1000:g} {unit}."
            )
    cap_w, ours_w = nameplate.most_discharge_w, battery.build().discharge_w
    if cap_w and cap_w < _CAP_TOLERANCE * min(ours_w, nameplate.rated_w or ours_w):
        yield Finding(
            "warning",
            f"The inverter is set to discharge at most {cap_w / 1000:g} kW, so peaks cannot be"
            " cut by more. If that is meant, give it as discharge_power_kw under [battery].",
        )


def site_risks(site: Site) -> Iterator[Finding]:
    yield from (Finding("warning", caveat) for caveat in site.caveats())
    if site.inverter.needs_consent:
        yield Finding("problem", risks.consent_missing(site.inverter))
    if site.inverter.rationed:
        yield Finding("warning", risks.budget_applies(site.inverter))
    for risk in (risks.unused_modes, risks.lasting_reserve):
        if text := risk(site.inverter, site.setup):
            yield Finding("warning", text)
