"""Sessy: a battery with an AC port of its own, which shows no grid power."""

import base64

from sim_plant.emulators.behaviour import Behaviour, fixed_power
from sim_plant.emulators.emulator import PHASE_SHARES
from sim_plant.emulators.http_device import HttpAnswer, HttpInverterDevice, HttpRequest
from sim_plant.emulators.mqtt_device import number

_USER, _PASSWORD = "PLANT", "plant-password"
_STRATEGY, _SETPOINT = "/api/v1/power/active_strategy", "/api/v1/power/setpoint"
_NET_ZERO, _BY_API = "POWER_STRATEGY_NOM", "POWER_STRATEGY_API"


class Sessy(HttpInverterDevice):
    """The last set-point is kept, and applies whenever the strategy is the API's."""

    has_pv_input = False
    _strategy = _NET_ZERO
    _discharge_w = 0

    @property
    def login(self) -> dict[str, str | int]:
        return {"username": _USER, "password": _PASSWORD}

    def settings(self) -> dict[str, float]:
        return {"net_zero": self._strategy == _NET_ZERO}

    def _is_logged_in(self, request: HttpRequest) -> bool:
        pair = base64.b64encode(f"{_USER}:{_PASSWORD}".encode()).decode()
        return request.headers.get("Authorization") == f"Basic {pair}"

    def _documents(self) -> dict[str, object]:
        state = self._shown()
        status = {
            f"renewable_energy_phase{phase}": {"power": number(state.pv_w * share, 0)}
            for phase, share in enumerate(PHASE_SHARES, start=1)
        }
        status["sessy"] = {
            "state_of_charge": number(state.soc, 3),
            "power": number(-state.battery_w, 0),
        }
        return {"/api/v1/power/status": status, _STRATEGY: {"strategy": self._strategy}}

    def write(self, request: HttpRequest) -> HttpAnswer:
        if request.method != "POST" or request.path not in (_STRATEGY, _SETPOINT):
            return HttpAnswer(404)
        strategy, setpoint = request.field("strategy"), request.field("setpoint")
        if request.path == _STRATEGY and strategy in (_NET_ZERO, _BY_API):
            self._strategy = str(strategy)
        elif request.path == _SETPOINT and type(setpoint) is int and self._is_rated_for(setpoint):
            self._discharge_w = setpoint
        else:
            return HttpAnswer(400)
        self._accept_write(to_flash=True)
        return HttpAnswer.of({})

    def _command(self) -> Behaviour | None:
        return fixed_power(-self._discharge_w) if self._strategy == _BY_API else None
