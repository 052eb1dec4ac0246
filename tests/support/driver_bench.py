"""A driver on its own against its emulator, without the service."""

from contextlib import asynccontextmanager

from controller.model.modes import forced
from peakshaver.service.wiring import build_devices


class Bench:
    def __init__(self, rig, devices):
        self.rig, self.devices, self.inverter = rig, devices, devices.inverter

    async def settle(self, seconds=4):
        for _ in range(seconds):
            await self.rig.clock.sleep(1)

    async def read(self):
        """Twice, for a device that speaks only after it has been asked."""
        await self.settle(1)
        await self.inverter.read()
        await self.settle()
        return await self.inverter.read()

    async def grid(self, readings):
        meter = self.devices.meter
        return await meter.read_grid() if meter else readings.grid_w

    async def command(self, battery_w):
        readings = await self.inverter.read()
        net_w = (await self.grid(readings)).value - readings.battery_w.value
        pv_w = readings.pv_w.value if readings.pv_w else 0.0
        await self.inverter.command(forced(battery_w, net_w, pv_w))
        if self.inverter.renewal_due:  # as the service does at its next poll
            await self.inverter.command(forced(battery_w, net_w, pv_w))
        await self.settle()
        return self.rig.plant.state().battery_w


@asynccontextmanager
async def on_the_bench(rig, changed=lambda site: site):
    """`changed` may alter the site after the emulators have been given their addresses."""
    async with rig.bed as bed:
        bed.site = changed(bed.site)
        with bed.open_store() as store:
            async with bed.connections() as connections:
                devices = build_devices(bed.site, connections, store, rig.clock)
                connections.start_brokers()
                yield Bench(rig, devices)
