"""A real Home Assistant on loopback, in an environment of its own."""

import asyncio
import os
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from sim_plant.emulators.loopback import LOOPBACK, reserve_port

HERE = Path(__file__).parent


def _python():
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")) / "versions"
    for path in (*sorted(pyenv.glob("3.12.*/bin/python")), shutil.which("python3.12")):
        if path and subprocess.run([path, "-c", ""], capture_output=True).returncode == 0:
            return path
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up("this Home Assistant needs Python 3.12")


def install(folder):
    """Returns its Python. HOME_ASSISTANT_PYTHON names one that has it already, in any release."""
    if given := os.environ.get("HOME_ASSISTANT_PYTHON"):
        return given
    subprocess.run([_python(), "-m", "venv", folder], check=True)
    pip = [folder / "bin/python", "-m", "pip", "install", "--quiet", "--no-deps", "--no-compile"]
    subprocess.run([*pip, "-r", HERE / "requirements.txt"], check=True)
    return folder / "bin/python"


class RealHomeAssistant:
    def __init__(self, python, folder, broker_port):
        folder.mkdir()
        self._holder = reserve_port(0)  # keeps the port ours while it is stopped
        self.port = self._holder.getsockname()[1]
        self.token_file, self.log = folder / "token", folder / "output.log"
        self._command = [python, "-I", HERE / "start.py", folder, str(broker_port)]
        self._process = None
        settings = (HERE / "configuration.yaml").read_text().replace("PORT", str(self.port))
        (folder / "configuration.yaml").write_text(settings)

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        if self._process and self._process.returncode is None:
            self._process.kill()
            await self._process.wait()
        self._holder.close()

    async def start(self):
        with self.log.open("a") as log:
            self._process = await asyncio.create_subprocess_exec(
                *self._command, stdout=log, stderr=log
            )
        async with asyncio.timeout(120):
            while not await self._listening():
                assert self._process.returncode is None, self.log.read_text()
                await asyncio.sleep(0.1)

    async def stop(self):
        self._process.terminate()
        assert await self._process.wait() == 0, self.log.read_text()

    async def _listening(self):
        with suppress(OSError):
            _, writer = await asyncio.open_connection(LOOPBACK, self.port)
            writer.close()
            return True
        return False
