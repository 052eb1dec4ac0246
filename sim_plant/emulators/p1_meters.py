"""Utility meters, as the telegrams that they send on their P1 port."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from sim_plant.emulators.emulator import PHASE_SHARES, VOLTS, Emulator
from sim_plant.plant import Plant

_QUARTER_S = 900
_MONTHS_KEPT = 13


class TelegramMeter(Emulator, ABC):
    period_s = 1.0
    _HEADER: str
    _ZONE: tzinfo = ZoneInfo("Europe/Brussels")
    _KW, _AMPERES = "06.3f", "06.2f"

    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        super().__init__(plant, speed)
        self._last_period = -1
        self.latest = b""

    def due(self) -> bytes:
        """The next telegram, if its time has come."""
        period = int(self._plant.now() // (self.period_s * self._speed))
        if period == self._last_period:
            return b""
        self._last_period = period
        lines = [self._HEADER, "", f"0-0:1.0.0({self._stamp(self._plant.now())})"]
        body = "\r\n".join([*lines, *self._own_lines(), *self._powers(), "!"]).encode()
        crc = _crc(body) ^ self.faults.malformed_payloads
        self.latest = body + f"{crc:04X}\r\n".encode()
        return self.latest

    @abstractmethod
    def _own_lines(self) -> Iterator[str]:
        """What differs from country to country."""

    def _powers(self) -> Iterator[str]:
        if math.isnan(grid_w := self._shown().grid_w):
            return
        for code, share in zip((1, 21, 41, 61), (1, *PHASE_SHARES), strict=True):
            power_w = grid_w * share
            yield f"1-0:{code}.7.0({max(0.0, power_w) / 1000:{self._KW}}*kW)"
            yield f"1-0:{code + 1}.7.0({max(0.0, -power_w) / 1000:{self._KW}}*kW)"
            if code > 1:
                yield f"1-0:{code + 10}.7.0({abs(power_w) / VOLTS:{self._AMPERES}}*A)"
                yield f"1-0:{code + 11}.7.0({VOLTS:05.1f}*V)"

    def _counters(self, *tariffs: int) -> Iterator[str]:
        """All energy is counted in the first tariff."""
        for code, energy_wh in ((1, self._plant.imported_wh), (2, self._plant.exported_wh)):
            for tariff in tariffs:
                energy_kwh = energy_wh / 1000 * (tariff == tariffs[0])
                yield f"1-0:{code}.8.{tariff}({energy_kwh:010.3f}*kWh)"

    def _stamp(self, instant_s: float) -> str:
        time = datetime.fromtimestamp(instant_s, self._ZONE)
        return f"{time:%y%m%d%H%M%S}{'S' if time.dst() else 'W'}"


class DutchMeter(TelegramMeter):
    _HEADER, _AMPERES = "/ISK5\\2PLANT", "03.0f"

    def _own_lines(self) -> Iterator[str]:
        yield "1-3:0.2.8(50)"
        yield from self._counters(1, 2)


class SwedishMeter(TelegramMeter):
    period_s = 10.0
    _HEADER, _KW, _AMPERES = "/KAM5", "08.3f", "05.1f"
    _ZONE = timezone(timedelta(hours=1))

    def _own_lines(self) -> Iterator[str]:
        return self._counters(0)


class BelgianMeter(TelegramMeter):
    """Keeps the running quarter, the month's peak and those of earlier months."""

    _HEADER = "/FLU5\\2PLANT"

    def __init__(self, plant: Plant, speed: float = 1.0, *, month_peak_w: float = 0.0) -> None:
        super().__init__(plant, speed)
        self._quarter_s = plant.now() // _QUARTER_S * _QUARTER_S
        self._counted = plant.now(), plant.imported_wh
        self._quarter_began_wh = plant.imported_wh
        self._peak_s, self._peak_w = self._month_start_s(self._quarter_s), month_peak_w
        self._history: list[str] = []

    def _own_lines(self) -> Iterator[str]:
        self._close_quarters()
        quarter_kwh = (self._plant.imported_wh - self._quarter_began_wh) / 1000
        history = self._history[-_MONTHS_KEPT:]
        yield "0-0:96.1.4(50217)"
        yield from self._counters(1, 2)
        yield f"1-0:1.4.0({quarter_kwh / 0.25:06.3f}*kW)"
        yield f"1-0:1.6.0{self._peak()}"
        yield f"0-0:98.1.0({len(history)})(1-0:1.6.0)(1-0:1.6.0){''.join(history)}"

    def _peak(self) -> str:
        return f"({self._stamp(self._peak_s)})({self._peak_w / 1000:06.3f}*kW)"

    def _close_quarters(self) -> None:
        """Import is taken to have been even since the last telegram."""
        self._plant.advance()
        then_s, then_wh = self._counted
        now_s, now_wh = self._counted = self._plant.now(), self._plant.imported_wh
        while (end_s := self._quarter_s + _QUARTER_S) <= now_s:
            end_wh = then_wh + (now_wh - then_wh) * (end_s - then_s) / (now_s - then_s)
            if (mean_w := (end_wh - self._quarter_began_wh) / 0.25) > self._peak_w:
                self._peak_s, self._peak_w = self._quarter_s, mean_w
            if self._month_start_s(end_s) == end_s:
                self._history.append(f"({self._stamp(end_s)}){self._peak()}")
                self._peak_s, self._peak_w = end_s, 0.0
            self._quarter_s, self._quarter_began_wh = end_s, end_wh

    def _month_start_s(self, instant_s: float) -> float:
        time = datetime.fromtimestamp(instant_s, self._ZONE)
        return time.replace(day=1, hour=0, minute=0, second=0).timestamp()


def _crc(data: bytes) -> int:
    """CRC-16/ARC, bit by bit, apart from the driver's so that each checks the other."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc
