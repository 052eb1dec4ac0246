"""A site's recent weeks, from the statistics of its entities in Home Assistant."""

from typing import NamedTuple

from controller.errors import DeviceError, InputError
from controller.model.history import HISTORY_MINUTES
from controller.model.recording import Recording
from controller.ports import Clock
from drivers.connections import Connections
from drivers.transports.home_assistant import HomeAssistantRoute
from peakshaver.settings.site import Site

_BATTERY_UNSEEN = (
    "the battery is not read through Home Assistant, so its flow could not be taken out."
    " If it was in use, the seed shows less demand than the house has."
)


class PastDemand(NamedTuple):
    net: Recording
    metered: Recording
    """With the battery's flow left in."""


async def past_demand(site: Site, clock: Clock) -> PastDemand:
    from drivers.home_assistant.statistics import STEP_S, past_power_w

    meter, inverter = site.grid_device.route, site.inverter.route
    if not isinstance(meter, HomeAssistantRoute):
        raise InputError("--from-home-assistant: this site does not read its grid power there.")
    start_s = int(clock.now() - 60 * HISTORY_MINUTES) // 3600 * 3600
    span = start_s, int(clock.now() - start_s) // STEP_S, clock
    try:
        async with Connections(clock, None) as connections:
            grid_w = await past_power_w(
                meter.link(connections, clock), meter.entities.grid_w, *span
            )
            net_w = grid_w = -grid_w if site.grid_device.invert_grid else grid_w
            if isinstance(inverter, HomeAssistantRoute):
                link = inverter.link(connections, clock)
                battery_w = await past_power_w(link, inverter.entities.battery_w, *span)
                net_w = grid_w + battery_w if site.inverter.invert_battery else grid_w - battery_w
    except DeviceError as error:
        raise DeviceError(f"nothing was seeded: {error}.") from None
    warnings = (_BATTERY_UNSEEN,) if net_w is grid_w else ()
    return PastDemand(
        Recording(start_s, STEP_S, net_w, zone=site.zone, warnings=warnings),
        Recording(start_s, STEP_S, grid_w, zone=site.zone),
    )
