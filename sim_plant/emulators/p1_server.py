"""Sends a meter's telegrams to a loopback port's clients, or down a pseudo-terminal."""

import os
import socket
import tty
from contextlib import suppress

from sim_plant.emulators.loopback import reserve_port
from sim_plant.emulators.p1_meters import TelegramMeter


class P1Adapter:
    """Call `publish_due` at least once in each of the meter's periods."""

    def __init__(self, meter: TelegramMeter, port: int = 0) -> None:
        self._meter = meter
        self._clients: list[socket.socket] = []
        self._socket = reserve_port(port)
        self._listening = False
        self.port: int = self._socket.getsockname()[1]
        self._unwatch = meter.faults.watch(self._follow_link)

    def publish_due(self) -> None:
        with suppress(OSError):
            while self._listening:
                client, _ = self._socket.accept()
                client.setblocking(False)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._clients.append(client)
        telegram = self._meter.due()
        for client in self._clients.copy() if telegram and not self._meter.faults.cut_off else ():
            try:
                client.sendall(telegram)
            except OSError:  # gone, or it has long stopped reading
                self._clients.remove(client)
                client.close()

    def close(self) -> None:
        self._unwatch()
        self._hang_up()

    def _hang_up(self) -> None:
        for each in (self._socket, *self._clients):
            each.close()
        self._clients, self._listening = [], False

    def _follow_link(self) -> None:
        if not self._meter.faults.link_dropped:
            self._socket.listen()
            self._listening = True
        elif self._listening:
            self._hang_up()
            self._socket = reserve_port(self.port)


class P1Cable:
    """The same on a serial port, at any baud rate."""

    def __init__(self, meter: TelegramMeter) -> None:
        self._meter = meter
        self._ours, self._theirs = os.openpty()  # their end stays open, or ours would fail
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.path = os.ttyname(self._theirs)

    def publish_due(self) -> None:
        if (telegram := self._meter.due()) and not self._meter.faults.cut_off:
            with suppress(BlockingIOError):  # nobody is reading
                os.write(self._ours, telegram)

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)
