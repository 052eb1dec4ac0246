"""sonnenBatterie, with version 2 of its JSON API."""

import re

from sim_plant.emulators.behaviour import Behaviour, fixed_power
from sim_plant.emulators.http_device import HttpAnswer, HttpInverterDevice, HttpRequest
from sim_plant.emulators.mqtt_device import number

_TOKEN = "plant-token"
_CONFIGURATIONS, _MODE = "/api/v2/configurations", "EM_OperatingMode"
_MANUAL, _SELF_CONSUMPTION, _TIME_OF_USE = _MODES = ("1", "2", "10")


class Sonnen(HttpInverterDevice):
    """Time of use has no schedule here, so it acts as self-consumption."""

    has_pv_input = False
    write_api = True
    mode = _SELF_CONSUMPTION
    _battery_w = 0

    @property
    def login(self) -> dict[str, str | int]:
        return {"token": _TOKEN}

    def settings(self) -> dict[str, float]:
        return {_MODE: int(self.mode)}

    def _is_logged_in(self, request: HttpRequest) -> bool:
        allowed = self.write_api or request.method == "GET"
        return allowed and request.headers.get("Auth-Token") == _TOKEN

    def _documents(self) -> dict[str, object]:
        state = self._shown()
        status = {
            "USOC": number(state.soc * 100, 0),
            "Pac_total_W": number(-state.battery_w, 0),
            "Production_W": number(state.pv_w, 0),
            "GridFeedIn_W": number(-state.grid_w, 0),
        }
        return {"/api/v2/status": status, _CONFIGURATIONS: {_MODE: self.mode}}

    def write(self, request: HttpRequest) -> HttpAnswer:
        setpoint = re.fullmatch(r"/api/v2/setpoint/(charge|discharge)/(\d+)", request.path)
        if (request.method, request.path) == ("PUT", _CONFIGURATIONS):
            if (mode := request.field(_MODE)) not in _MODES:
                return HttpAnswer(400)
            self.mode = str(mode)
            answer = HttpAnswer.of({_MODE: mode})
        elif request.method == "POST" and setpoint:
            if self.mode != _MANUAL or not self._is_rated_for(int(setpoint[2])):
                return HttpAnswer.of(False)
            self._battery_w = int(setpoint[2]) * (1 if setpoint[1] == "charge" else -1)
            answer = HttpAnswer.of(True, 201)
        else:
            return HttpAnswer(404)
        self._accept_write(to_flash=True)
        return answer

    def _command(self) -> Behaviour | None:
        return fixed_power(self._battery_w) if self.mode == _MANUAL else None
