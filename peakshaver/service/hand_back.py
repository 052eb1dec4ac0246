"""Hands a battery back without the service, and with as little as possible that could fail."""

from contextlib import ExitStack, closing, suppress
from enum import Enum, auto

from controller.errors import DeviceError, InputError
from controller.live.handover import Handover
from controller.ports import Clock, Inverter
from drivers.address_lock import sole_controller
from drivers.connections import Connections
from drivers.state.lock import locked
from drivers.state.store import SqliteStore
from peakshaver.service.wiring import build_devices, build_handover
from peakshaver.settings.site import Site

_MQTT_PATIENCE_S = 10.0


class Release(Enum):
    ALWAYS = auto()
    UNLESS_FREE = auto()
    AT_A_START = auto()
    """The same, but a first start leaves another controller's command alone."""


class StillHeldError(DeviceError):
    """The hand-back failed, and an earlier run may have left the inverter held."""


async def release_site(site: Site, clock: Clock, when: Release) -> bool:
    """Whether a hand-back was made."""
    if site.inverter.read_only:
        return False
    with ExitStack() as stack:
        stack.enter_context(sole_controller(site.inverter, site.mqtt))
        if site.state_path.is_dir():
            with suppress(InputError):  # it cannot be written to
                stack.enter_context(locked(site.state_path))
        return await release_over(Connections(clock, site.mqtt), site, clock, when)


async def release_over(connections: Connections, site: Site, clock: Clock, when: Release) -> bool:
    """The database is opened only afterwards, to count the writes."""
    with closing(SqliteStore(site.state_path, site.history.keep_days)) as store:
        async with connections:
            without_meter = site.model_copy(update={"meter": None})
            devices = build_devices(without_meter, connections, store, clock)
            handover = build_handover(site, devices)
            await handover.load(may_be_first_start=when is Release.AT_A_START)
            if when is not Release.ALWAYS and not handover.owed:
                return False
            connections.start_brokers()
            if site.inverter.route.PUSHES:
                await _wait_until_heard(devices.inverter, clock)
            return await _release(handover, when)


async def _wait_until_heard(inverter: Inverter, clock: Clock) -> None:
    give_up_s = clock.monotonic() + _MQTT_PATIENCE_S
    while clock.monotonic() < give_up_s:
        with suppress(DeviceError):
            if (await inverter.read()).battery_w:
                return
        await clock.sleep(0.1)


async def _release(handover: Handover, when: Release) -> bool:
    try:
        if when is not Release.ALWAYS:
            return await handover.release_if_owed()
        await handover.release()
    except DeviceError as error:
        kind = StillHeldError if handover.held else DeviceError
        raise kind(f"the battery was not handed back: {error}.") from None
    return True
