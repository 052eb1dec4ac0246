"""Run by Home Assistant's own Python: starts its core and a few integrations, and nothing else.

The usual start would add the front end, analytics and discovery. Usage: start.py FOLDER BROKER_PORT
"""

import asyncio
import os
import sys
import traceback
from datetime import timedelta
from pathlib import Path

from homeassistant import auth, bootstrap, config, config_entries, core, core_config, loader, setup

LOOPBACK = "127.0.0.1"
INTEGRATIONS = ("http", "auth", "websocket_api", "recorder", "sensor", "mqtt", "script")


def stay_on_loopback(event, arguments):
    address = None
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        address = arguments[1]
    elif event == "socket.getaddrinfo":
        address = arguments
    picks_a_source_port = (event, address) == ("socket.bind", ("", 0))
    if isinstance(address, tuple) and address[0] != LOOPBACK and not picks_a_source_port:
        print(f"stopped before {event} {address}", flush=True)
        traceback.print_stack()
        os._exit(3)


async def own_address(*_):
    """Its web server would otherwise ask for the route to a public address."""
    return LOOPBACK


async def make_token(hass, path):
    user = await hass.auth.async_create_user("Owner", group_ids=["system-admin"])
    refresh_token = await hass.auth.async_create_refresh_token(
        user,
        client_name="peakshaver",
        token_type="long_lived_access_token",
        access_token_expiration=timedelta(days=1),
    )
    path.write_text(hass.auth.async_create_access_token(refresh_token) + "\n")


async def main(folder, broker_port):
    hass = core.HomeAssistant(str(folder))
    loader.async_setup(hass)
    hass.config.skip_pip = True
    await bootstrap.async_enable_logging(hass, log_no_color=True)
    settings = await config.async_hass_config_yaml(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, settings)
    await loader.async_get_custom_components(hass)
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [{"type": "homeassistant"}], [])
    assert await setup.async_setup_component(hass, "homeassistant", settings)
    await core_config.async_process_ha_core_config(hass, settings["homeassistant"])

    from homeassistant.components import http
    from homeassistant.helpers import recorder

    http.async_get_source_ip = own_address
    recorder.async_initialize_recorder(hass)
    for name in INTEGRATIONS:
        assert await setup.async_setup_component(hass, name, settings), name
    if not (folder / "token").exists():
        flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
        broker = {"broker": LOOPBACK, "port": broker_port}
        await hass.config_entries.flow.async_configure(flow["flow_id"], broker)
        await make_token(hass, folder / "token")
    return await hass.async_run()


if __name__ == "__main__":
    sys.addaudithook(stay_on_loopback)
    sys.exit(asyncio.run(main(Path(sys.argv[1]), int(sys.argv[2]))))
