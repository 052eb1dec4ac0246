"""The AMS reader on a Norwegian meter, with the classic JSON payload."""

from sim_plant.emulators.emulator import PHASE_SHARES, VOLTS
from sim_plant.emulators.mqtt_device import Payloads, PeriodicDevice, number
from sim_plant.plant import State

_FRAMES_PER_FULL_LIST = 4


class AmsReader(PeriodicDevice):
    """As on an Aidon, three frames in four hold the import alone."""

    prefix = "ams"
    period_s = 10.0
    """Of the full list."""
    _frames = 0

    @property
    def _between_messages_s(self) -> float:
        return self.period_s / _FRAMES_PER_FULL_LIST

    def _report(self, state: State) -> Payloads:
        size_w = abs(state.grid_w)
        data = {"P": number(size_w * (state.grid_w > 0), 0)}
        if self._frames % _FRAMES_PER_FULL_LIST == 0:
            data["PO"] = number(size_w * (state.grid_w < 0), 0)
            for phase, share in enumerate(PHASE_SHARES, start=1):
                data |= {f"I{phase}": number(size_w * share / VOLTS, 2), f"U{phase}": VOLTS}
        self._frames += 1
        return {self.prefix: {"t": int(self._plant.now()), "data": data}}
