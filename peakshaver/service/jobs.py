"""Runs the service until it is stopped."""

import asyncio
import signal
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from os import environ

import structlog

from controller.errors import DeviceError, InputError
from controller.ports import Clock
from drivers.address_lock import sole_controller
from drivers.connections import Connections
from drivers.systemd import Systemd
from peakshaver.service import risks
from peakshaver.service.assembly import assembled
from peakshaver.service.risks import STILL_HELD
from peakshaver.service.wiring import open_store
from peakshaver.settings.site import Site

log = structlog.get_logger()


def on_stop_signal(action: Callable[[], object]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # under nohup
            asyncio.get_running_loop().add_signal_handler(number, action)


async def run_site(site: Site, clock: Clock, *, dry_run: bool) -> None:
    if site.inverter.read_only and not dry_run:
        raise InputError(risks.read_only(site.inverter))
    if site.inverter.needs_consent and not dry_run:
        raise InputError(risks.consent_missing(site.inverter))
    site.check_tokens()
    for caveat in site.caveats():
        log.warning("check the site file", why=caveat)
    systemd, connections = Systemd(environ), Connections(clock, site.mqtt)
    with (
        nullcontext() if dry_run else sole_controller(site.inverter, site.mqtt),
        open_store(site) as store,
        ThreadPoolExecutor(1, "planner") as planner,
    ):
        async with assembled(
            site, connections, store, clock, systemd, planner.submit, dry_run=dry_run
        ) as (service, _, _):

            def stop() -> None:
                systemd.stopping()
                service.stop()

            on_stop_signal(stop)
            log.info("started", strategy=site.strategy_name, state=site.state_dir, dry_run=dry_run)
            if site.inverter.rationed:
                log.warning("writes are rationed", why=risks.budget_applies(site.inverter))
            if slow := risks.slow_meter(site.grid_device.report_every_s):
                log.warning("the meter is slow", why=slow)
            systemd.ready()
            await service.run()
    if service.still_held:
        raise DeviceError(f"stopped, but {STILL_HELD}")
    log.info("stopped")
