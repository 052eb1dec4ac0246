"""Opens the way to a P1 port. Nothing is ever sent on it."""

import asyncio
import socket
import termios
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Protocol

from controller.errors import UnreachableError
from drivers.modbus.serial_port import SerialPortError, check_serial_port


class OpenLine(Protocol):
    def fileno(self) -> int:
        """Reading it never blocks."""

    def close(self) -> None: ...


class Line(Protocol):
    async def open(self) -> OpenLine:
        """Raises UnreachableError."""


@dataclass(frozen=True)
class SerialLine:
    path: str
    baud: int
    parity: str

    def __str__(self) -> str:
        return self.path

    async def open(self) -> OpenLine:
        import serial

        check_serial_port(self.path)
        data_bits = 8 if self.parity == "N" else 7  # P1 is either 8N1 or 7E1
        try:
            # With this time-out, an empty port reads as "try again" and not as its end.
            return serial.Serial(
                self.path, self.baud, data_bits, self.parity, exclusive=True, inter_byte_timeout=0
            )
        except (OSError, ValueError, termios.error):
            raise SerialPortError(
                f"{self.path} is no serial port, or cannot run at {self.baud} baud"
            ) from None


@dataclass(frozen=True)
class TcpLine:
    host: str
    port: int
    timeout_s: float

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    async def open(self) -> OpenLine:
        loop = asyncio.get_running_loop()
        with suppress(OSError):  # which a time-out is too
            async with asyncio.timeout(self.timeout_s):
                found = await loop.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)
                for family, kind, protocol, _, address in found:
                    with suppress(OSError), ExitStack() as unless_connected:
                        line = unless_connected.enter_context(socket.socket(family, kind, protocol))
                        line.setblocking(False)
                        await loop.sock_connect(line, address)
                        unless_connected.pop_all()
                        return line
        raise UnreachableError(f"cannot connect to {self}")
