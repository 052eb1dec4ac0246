"""Which phases the house, the PV and the battery are on."""

from typing import NamedTuple

Shares = tuple[float, float, float]

L1, L2, L3 = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
BALANCED = (1 / 3, 1 / 3, 1 / 3)


class Wiring(NamedTuple):
    load: Shares = BALANCED
    pv: Shares = BALANCED
    battery: Shares = BALANCED

    def phases_w(self, load_w: float, pv_w: float, battery_w: float) -> tuple[float, ...]:
        """Positive is import."""
        return tuple(
            load * load_w - pv * pv_w + battery * battery_w
            for load, pv, battery in zip(*self, strict=True)
        )
