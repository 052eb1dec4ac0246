"""Keeps two services on one machine from controlling one inverter, whatever their state."""

import errno
import hashlib
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from controller.errors import PeakshaverError
from drivers.device_settings import InverterSettings
from drivers.mqtt.broker import BrokerSettings


@contextmanager
def sole_controller(inverter: InverterSettings, broker: BrokerSettings | None) -> Iterator[None]:
    """The lock is the name of an abstract socket, which ends with the process and needs no file.

    Nothing listens on it.
    """
    name = hashlib.sha256(inverter.route.address(broker).encode()).hexdigest()
    with socket.socket(socket.AF_UNIX) as lock:
        try:
            lock.bind(f"\0peakshaver-{name}")
        except OSError as error:  # any other error means that this system has no such sockets
            if error.errno == errno.EADDRINUSE:
                raise PeakshaverError(
                    "peakshaver is already running for this inverter. Stop it first;"
                    " it hands the battery back as it stops."
                ) from None
        yield
