"""A small test pulse, which shows whether the battery and the meter move the way they should."""

import asyncio
from statistics import median
from typing import NamedTuple

from controller.errors import DeviceError
from controller.limits import limited_w, limits_of
from controller.live.handover import Handover
from controller.live.sensors import Sensors
from controller.model.modes import forced
from controller.model.phases import VOLTS, current_ranges, phase_names
from controller.model.readings import PhaseCurrent, Snapshot
from controller.ports import Clock, StateStore
from drivers.address_lock import sole_controller
from drivers.connections import Connections
from peakshaver.commissioning.findings import Finding
from peakshaver.commissioning.report.transcript import Transcript
from peakshaver.commissioning.sampling import connections_for, sample
from peakshaver.service.jobs import on_stop_signal
from peakshaver.service.risks import STILL_HELD
from peakshaver.service.wiring import (
    build_devices,
    build_handover,
    build_phase_limit,
    build_sensors,
    open_store,
)
from peakshaver.settings.site import Site

_MOST_PULSE_W = 500.0
_SETTLED_READINGS = 3
_LEAST_SHARE, _WHOLE_SHARE = 0.2, 0.7  # of the pulse, on one phase


class _Settled(NamedTuple):
    grid_w: float
    battery_w: float
    phases: tuple[PhaseCurrent | None, ...]


async def send_pulse(
    site: Site,
    connections: Connections,
    store: StateStore,
    clock: Clock,
    transcript: Transcript | None = None,
) -> list[Finding]:
    """Rest, pulse, rest, and hand back. The two rests show whether the house kept still."""
    devices = build_devices(site, connections, store, clock)
    if transcript:
        devices = transcript.listening_to(devices, connections)
    handover, sensors = build_handover(site, devices), build_sensors(site, devices, clock)
    connections.start_brokers()
    await handover.load()
    seen = (await sample(site, devices, clock, 3 * site.grid_device.report_every_s)).snapshots
    if not seen:
        raise DeviceError("the readings have stopped")
    await handover.release_if_owed()
    await handover.budget.load()
    net_w = seen[-1].grid_w - seen[-1].battery_w
    pulse_w = _pulse_w(site, net_w, seen[-1])
    if pulse_w is None:
        return [Finding("warning", "No pulse was sent: just now it would break one of the limits.")]
    try:
        before, during, after = [
            await _hold(site, sensors, handover, clock, power_w, net_w)
            for power_w in (0.0, pulse_w, 0.0)
        ]
    finally:
        try:
            await handover.release_if_owed()
        except DeviceError as error:
            raise DeviceError(f"{error}, and {STILL_HELD.removesuffix('.')}") from None
    grid = (during.grid_w - (before.grid_w + after.grid_w) / 2) / pulse_w
    battery = (during.battery_w - (before.battery_w + after.battery_w) / 2) / pulse_w
    drift = abs(after.grid_w - before.grid_w) / abs(pulse_w)
    verdict = _verdict(site, pulse_w, grid, battery, drift)
    if transcript:
        steps = {"before": before, "during": during, "after": after}
        transcript.pulse = {
            "commanded_w": pulse_w,
            **{
                name: {"grid_w": at.grid_w, "battery_w": at.battery_w} for name, at in steps.items()
            },
            "ok": verdict.level == "ok",
        }
    wiring = _wiring(site, pulse_w, before, during, after) if verdict.level == "ok" else []
    return [verdict, *wiring]


def _wiring(site: Site, pulse_w: float, *steps: _Settled) -> list[Finding]:
    """Names the battery's phase if one alone followed the pulse, and the site file differs."""
    if not (fuse := site.limits.fuse):
        return []
    shares = {}
    for at, currents in enumerate(
        zip(*(current_ranges(step.phases, step.grid_w) for step in steps), strict=True)
    ):
        if len(known_a := [each.most_a for each in currents if each]) == len(steps):
            before_a, during_a, after_a = known_a
            moved_a = min(during_a - before_a, during_a - after_a, key=abs)
            shares[at] = abs(moved_a * VOLTS / pulse_w)
    moved = tuple(at for at, share in shares.items() if share > _LEAST_SHARE)
    if len(moved) != 1 or shares[moved[0]] < _WHOLE_SHARE or moved == fuse.battery_phases:
        return []
    name = phase_names(moved)
    text = f'The pulse showed on {name} alone. Set battery_phase = "{name}" under [limits].'
    return [Finding("problem" if fuse.battery_phases else "warning", text)]


def _pulse_w(site: Site, net_w: float, seen: Snapshot) -> float | None:
    """Towards half full if the limits allow that, and a rest too."""
    battery, soc = site.usable_battery(), seen.soc
    limits = limits_of(battery, site.limits.build(), poll_s=60)
    if phase_limit := build_phase_limit(site):
        phase_limit.observe(0.0, seen, net_w, 0.0, limits)
        limits = phase_limit.narrowed(limits, net_w, forces_charge=True, forces_discharge=True)
    size_w = min(_MOST_PULSE_W, battery.charge_w / 2, battery.discharge_w / 2)
    first_w = size_w if soc < (battery.min_soc + battery.max_soc) / 2 else -size_w
    for pulse_w in (first_w, -first_w):
        if all(limited_w(limits, w, w, net_w, soc) == w for w in (0.0, pulse_w)):
            return pulse_w
    return None


async def _hold(
    site: Site, sensors: Sensors, handover: Handover, clock: Clock, power_w: float, net_w: float
) -> _Settled:
    pace, snapshots, command = site.pace, [], None
    settle_s = pace.response_s + pace.max_meter_lag_s / 2 + site.grid_device.report_every_s
    until_s = clock.monotonic() + settle_s + min(_SETTLED_READINGS * pace.poll_s, pace.poll_s + 3)
    while True:
        snapshot = await sensors.snapshot()
        snapshots.append(snapshot)
        if clock.monotonic() >= until_s:
            break
        command = command or forced(power_w, net_w, snapshot.pv_w or 0.0)
        await handover.command(command)
        await clock.sleep(pace.poll_s)
    last = snapshots[-_SETTLED_READINGS:] if pace.poll_s <= 2 else snapshots[-1:]
    return _Settled(
        median(s.grid_w for s in last), median(s.battery_w for s in last), last[-1].phases
    )


def _verdict(site: Site, pulse_w: float, grid: float, battery: float, drift: float) -> Finding:
    """`grid` and `battery` are how far each moved, and `drift` the house, in pulses."""
    did = f"Told to {'charge' if pulse_w > 0 else 'discharge'} {abs(pulse_w):.0f} W,"
    grid_key = f"invert_grid under [{site.grid_device.ROLE}]"
    if abs(battery) < 0.4:
        text = f"{did} the battery did not follow. See that external control is enabled."
    elif drift > 0.4 or abs(grid) > 1.6:
        text = "The house's demand changed during the pulse. Try again when it is steady."
    elif abs(grid) < 0.4:
        text = f"{did} the battery moved, but the meter did not show it. Is it on the grid's side?"
    elif battery < 0 and grid < 0:
        text = (
            f"{did} both readings went the other way. Look at the inverter's display: if the"
            f" battery did as told, switch both invert_battery and {grid_key};"
            " if not, the profile is wrong."
        )
    elif battery < 0:
        text = f"{did} the battery's reading went the other way. Switch invert_battery."
    elif grid < 0:
        text = f"{did} the grid reading went the other way. Switch {grid_key}."
    else:
        return Finding("ok", f"{did} the battery and the meter both moved the right way.")
    return Finding("problem", text)


async def pulse_site(
    site: Site, clock: Clock, transcript: Transcript | None = None
) -> list[Finding]:
    with sole_controller(site.inverter, site.mqtt), open_store(site) as store:
        async with connections_for(site, clock, transcript) as connections:
            pulse = asyncio.create_task(send_pulse(site, connections, store, clock, transcript))
            on_stop_signal(lambda: pulse.cancelling() or pulse.cancel())
            try:
                return await pulse
            except (DeviceError, asyncio.CancelledError) as error:
                return [Finding("problem", f"The pulse was cut short: {str(error) or 'stopped'}.")]
