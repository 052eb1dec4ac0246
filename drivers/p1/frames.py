"""Cuts a stream of bytes into telegrams, and checks them (DSMR 5.0.2, P1 companion standard)."""

import re

LONGEST_BYTES = 8192

_FRAME = re.compile(rb"(/[^/!]{1,%d}+!)([0-9A-Fa-f]{0,4})\r\n" % LONGEST_BYTES)


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc >> 1) ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytes) -> int:
    """CRC-16/ARC."""
    crc = 0
    for byte in data:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


class Framer:
    def __init__(self) -> None:
        self.unfinished = b""
        self.damaged = False
        """Whether the last whole telegram failed its check."""
        self._has_crc = False

    def feed(self, data: bytes) -> list[bytes]:
        """The sound telegrams that this completes, each from its / to its !."""
        data, sound, end = self.unfinished + data, [], 0
        for frame in _FRAME.finditer(data):
            (body, crc), end = frame.groups(), frame.end()
            # Old meters send no CRC. From one that does, a telegram without it is damaged.
            self.damaged = int(crc, 16) != crc16(body) if crc else self._has_crc
            if not self.damaged:
                self._has_crc = bool(crc)
                sound.append(body)
        start = data.rfind(b"/", max(end, len(data) - LONGEST_BYTES))
        self.unfinished = data[start:] if start >= 0 else b""
        return sound
