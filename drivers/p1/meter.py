"""Listens to a P1 port, and opens it again when it breaks or goes quiet."""

import asyncio
import os

from controller.errors import UnreachableError
from controller.model.readings import Reading, valid_for_s
from controller.ports import Clock
from drivers.p1.lines import Line, OpenLine
from drivers.p1.receiver import TelegramReceiver

_CHUNK_BYTES = 65_536
_FIRST_WAIT_S, _CHECK_EVERY_S = 2.5, 0.25


class P1Meter:
    def __init__(self, line: Line, report_s: float, clock: Clock) -> None:
        self._line = line
        self._clock = clock
        self.receiver = TelegramReceiver(report_s)
        self._longest_silence_s = valid_for_s(report_s)
        self._open: OpenLine | None = None
        self._heard_s = 0.0
        self._has_waited = self._hung_up = False

    async def read_grid(self) -> Reading:
        clock = self._clock
        self._receive()
        # We never write, so a dead connection raises no error: it only goes quiet.
        if clock.monotonic() - self._heard_s > self._longest_silence_s:
            self._drop()
        if self._open is None:
            await self._connect()
        if not self._has_waited:
            await self._wait_for_the_first()
        if self._hung_up and not self.receiver.has_reading:
            raise UnreachableError(f"{self._line} hangs up; some adapters take only one client")
        return self.receiver.reading(str(self._line), clock.monotonic())

    async def close(self) -> None:
        self._drop()

    async def _connect(self) -> None:
        self._open = await self._line.open()
        self._heard_s = self._clock.monotonic()
        self.receiver.start_over()
        asyncio.get_running_loop().add_reader(self._open.fileno(), self._receive)

    async def _wait_for_the_first(self) -> None:
        """So that an ordinary start does not begin with a warning."""
        self._has_waited, until_s = True, self._clock.monotonic() + _FIRST_WAIT_S
        while self._open and not self.receiver.has_reading and self._clock.monotonic() < until_s:
            await self._clock.sleep(_CHECK_EVERY_S)
            self._receive()

    def _receive(self) -> None:
        if self._open is None:
            return
        try:
            data = os.read(self._open.fileno(), _CHUNK_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self._hung_up = not data
        if data:
            self._heard_s = self._clock.monotonic()
            self.receiver.feed(data, self._heard_s)
        else:
            self._drop()

    def _drop(self) -> None:
        if self._open:
            asyncio.get_running_loop().remove_reader(self._open.fileno())
            self._open.close()
            self._open = None
