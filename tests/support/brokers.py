"""Real MQTT brokers on loopback. Import the `broker` fixture into a test module to use it."""

import asyncio
import os
import shutil
import subprocess

import pytest

from sim_plant.emulators.broker import EmbeddedBroker
from sim_plant.emulators.loopback import LOOPBACK, reserve_port

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")


class Mosquitto:
    def __init__(self, folder):
        self._holder = reserve_port(0)  # keeps the port ours while the broker is stopped
        self.port = self._holder.getsockname()[1]
        self._config = folder / "mosquitto.conf"
        self._config.write_text(
            f"listener {self.port} {LOOPBACK}\nallow_anonymous true\nset_tcp_nodelay true\n"
        )
        self._process = None

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()
        self._holder.close()

    async def start(self):
        if self._process:
            return
        self._process = await asyncio.create_subprocess_exec(
            MOSQUITTO, "-c", self._config, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while not await self._listening():
            assert self._process.returncode is None, "mosquitto did not start"
            await asyncio.sleep(0.01)

    async def stop(self):
        process, self._process = self._process, None
        if process:
            process.kill()
            await process.wait()

    async def _listening(self):
        try:
            _, writer = await asyncio.open_connection(LOOPBACK, self.port)
        except OSError:
            return False
        writer.close()
        return True


_NEEDS_MOSQUITTO = pytest.mark.skipif(not MOSQUITTO, reason="mosquitto is not installed")


# For a long test: `make test` runs it with one broker.
one_broker_at_length = pytest.mark.parametrize(
    "broker",
    ["amqtt", pytest.param("mosquitto", marks=[_NEEDS_MOSQUITTO, pytest.mark.slow])],
    indirect=True,
)


@pytest.fixture(params=["amqtt", pytest.param("mosquitto", marks=_NEEDS_MOSQUITTO)])
async def broker(request, tmp_path):
    """A running broker, with `port`, `stop()` and `start()`."""
    async with EmbeddedBroker() if request.param == "amqtt" else Mosquitto(tmp_path) as running:
        yield running
