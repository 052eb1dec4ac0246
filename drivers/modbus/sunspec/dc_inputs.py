"""Model 160: the DC inputs, among which a hybrid inverter lists its battery."""

import struct

from drivers.modbus.blocks import fetch, merge
from drivers.modbus.codec import Words, number_at, scaled, text_at
from drivers.modbus.link import Link
from drivers.modbus.sunspec.chain import FoundModel

_DCW_SF, _FIRST_MODULE, _MODULE_WORDS = 4, 10, 20
_ID_STR, _ID_STR_WORDS, _DCW = 1, 8, 11
_CHARGE, _DISCHARGE = "StCha", "StDisCha"


class DcInputs:
    def __init__(self, model: FoundModel, names: dict[int, str]) -> None:
        """`names` maps each module's address to its IDStr."""
        self._scale_address = model.address + _DCW_SF
        self._charge = [at + _DCW for at, name in names.items() if name.startswith(_CHARGE)]
        self._discharge = [at + _DCW for at, name in names.items() if name.startswith(_DISCHARGE)]
        self._pv = [at + _DCW for at in names if at + _DCW not in self._charge + self._discharge]
        self.has_battery = bool(self._charge and self._discharge)
        self.span = range(self._scale_address, max(names, default=model.address) + _DCW + 1)

    @classmethod
    async def find(cls, link: Link, unit: int, model: FoundModel) -> "DcInputs":
        modules = _modules(model)
        spans = [range(at + _ID_STR, at + _ID_STR + _ID_STR_WORDS) for at in modules]
        words = await fetch(link, unit, merge(spans))
        return cls(model, {at: text_at(words, at + _ID_STR, _ID_STR_WORDS) for at in modules})

    def pv_w(self, words: Words) -> float | None:
        return self._sum_w(words, self._pv)

    def battery_w(self, words: Words) -> float | None:
        charge_w, discharge_w = (
            self._sum_w(words, self._charge),
            self._sum_w(words, self._discharge),
        )
        if charge_w is not None and discharge_w is not None:
            return charge_w - discharge_w
        # With one direction unknown, only power in the other shows that the unknown one is 0.
        return charge_w or (-discharge_w if discharge_w else None)

    def _sum_w(self, words: Words, addresses: list[int]) -> float | None:
        """An idle string may report no value, and is then left out of the sum."""
        known = [raw for at in addresses if (raw := number_at("u16", words, at)) is not None]
        return scaled(sum(known) if known else None, words, self._scale_address)


def public_words(model: FoundModel, words: Words) -> dict[int, int]:
    """Without the modules' names, which are free text, but for the start that marks a battery."""
    public = {at: word for at, word in words.items() if at in model.span(0, model.length + 1)}
    for module in _modules(model):
        name_at = range(module + _ID_STR, module + _ID_STR + _ID_STR_WORDS)
        name = b"".join(public.pop(at, 0).to_bytes(2) for at in name_at)
        for mark in (_CHARGE.encode(), _DISCHARGE.encode()):
            if name.startswith(mark):
                kept = struct.unpack(f">{_ID_STR_WORDS}H", mark.ljust(len(name), b"\0"))
                public.update(zip(name_at, kept, strict=True))
    return public


def _modules(model: FoundModel) -> range:
    end = model.address + 2 + model.length
    return range(model.address + _FIRST_MODULE, end - _MODULE_WORDS + 1, _MODULE_WORDS)
