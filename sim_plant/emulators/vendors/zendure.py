"""Zendure SolarFlow, run by its own HEMS. Only its readings are emulated."""

from sim_plant.emulators.behaviour import Behaviour
from sim_plant.emulators.http_device import HttpAnswer, HttpInverterDevice, HttpRequest
from sim_plant.emulators.mqtt_device import number


class Zendure(HttpInverterDevice):
    def settings(self) -> dict[str, float]:
        return {}

    def _documents(self) -> dict[str, object]:
        state = self._shown()
        properties = {
            "electricLevel": number(state.soc * 100, 0),
            "solarInputPower": number(state.pv_w, 0),
            "outputPackPower": number(max(state.battery_w, 0.0), 0),
            "packInputPower": number(max(-state.battery_w, 0.0), 0),
        }
        return {"/properties/report": {"properties": properties}}

    def write(self, request: HttpRequest) -> HttpAnswer:  # noqa: ARG002
        return HttpAnswer(404)

    def _command(self) -> Behaviour | None:
        return None
