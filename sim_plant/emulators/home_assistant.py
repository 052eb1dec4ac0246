"""A stand-in for Home Assistant with a made-up battery integration, without the server.

It has no template engine: it answers any template as a real one answers peakshaver's.
"""

import math
from collections.abc import Mapping
from typing import Any

from sim_plant.emulators.behaviour import SELF_CONSUMPTION, Behaviour, fixed_power
from sim_plant.emulators.emulator import PHASE_SHARES, VOLTS, EmulatedInverter, Emulator
from sim_plant.plant import Plant, State

TOKEN = "plant-token"
_MODE, _POWER = "select.battery_mode", "number.battery_power"
_GRID, _CHARGE, _DISCHARGE = "number.grid_target", "number.charge_limit", "number.discharge_limit"
_SELF_USE, _MANUAL, _AT_THE_METER = "Self-use", "Manual", "Grid target"

Attributes = Mapping[str, Any]


class CallRefusedError(Exception):
    """Its arguments are Home Assistant's code and message."""


class MeterEntities(Emulator):
    """Like many integrations, it writes a sensor's state only when that changes."""

    period_s = 1.0

    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        self.unavailable: set[str] = set()
        self.stalled: set[str] = set()
        """Entities that keep their last state, as when their integration hangs."""
        self.statistics: dict[tuple[str, str], list[dict[str, float]]] = {}
        """Rows in watts, by entity and period."""
        self.states: dict[str, tuple[str, float, Attributes]] = {}
        """The state, when it was written, and its attributes."""
        self._last_period = -math.inf
        super().__init__(plant, speed)

    def publish_due(self) -> None:
        period = self._plant.now() // (self.period_s * self._speed)
        if period != self._last_period:
            self._last_period = period
            sensors = {**self._sensors(self._shown()), "sensor.uptime": (period, "s")}
            for entity, (value, unit) in sensors.items():
                text = "unavailable" if math.isnan(value) else f"{value:z.3f}"
                self._show(entity, text, {"unit_of_measurement": unit})

    def answers(self, request: Mapping[str, Any]) -> list[dict[str, object]]:
        self.publish_due()
        answer = {"id": request["id"], "type": "result"}
        try:
            answers = [answer | {"success": True, "result": self._result(request)}]
        except CallRefusedError as refusal:
            error = dict(zip(("code", "message"), refusal.args, strict=True))
            return [answer | {"success": False, "error": error}]
        if request["type"] == "render_template":
            event = {"result": [self._now_s, self._rows(request["variables"]["entities"])]}
            answers.append({"id": request["id"], "type": "event", "event": event})
        return answers

    @property
    def _now_s(self) -> float:
        return self._plant.now() / self._speed

    def _sensors(self, state: State) -> dict[str, tuple[float, str]]:
        sensors = {
            "sensor.grid_import": (max(state.grid_w, 0.0) / 1000, "kW"),
            "sensor.grid_export": (max(-state.grid_w, 0.0) / 1000, "kW"),
        }
        for phase, share in enumerate(PHASE_SHARES, start=1):
            sensors[f"sensor.power_l{phase}"] = state.grid_w * share, "W"
            sensors[f"sensor.current_l{phase}"] = abs(state.grid_w) * share / VOLTS, "A"
        return sensors

    def _show(self, entity: str, text: str, attributes: Attributes) -> None:
        if entity not in self.stalled and self.states.get(entity, [None])[0] != text:
            self.states[entity] = text, self._now_s, attributes

    def _rows(self, entities: list[str]) -> list[list[object]]:
        return [
            [entity, "unavailable" if entity in self.unavailable else text, written_s, attributes]
            for entity, (text, written_s, attributes) in self.states.items()
            if entity in entities
        ]

    def _result(self, request: Mapping[str, Any]) -> object:
        if request["type"] in ("render_template", "unsubscribe_events"):
            return None
        if request["type"] == "recorder/statistics_during_period":
            keys = [(entity, request["period"]) for entity in request["statistic_ids"]]
            return {key[0]: self.statistics[key] for key in keys if key in self.statistics}
        raise CallRefusedError("unknown_command", "Unknown command.")


class BatteryEntities(MeterEntities, EmulatedInverter):
    """Power is positive for discharging. Nothing lapses, and the two limits bind in every mode."""

    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        rated_w = plant.bucket.battery.power_w
        watts = {"unit_of_measurement": "W", "min": 0, "max": rated_w, "step": 1}
        kilowatts = {"unit_of_measurement": "kW", "min": -rated_w / 1000, "max": rated_w / 1000}
        self.controls: dict[str, Attributes] = {
            _MODE: {"options": [_SELF_USE, "Eco", _MANUAL, _AT_THE_METER]},
            _POWER: kilowatts | {"step": 0.001},
            _GRID: watts | {"min": -100_000, "max": 100_000},
            _CHARGE: watts,
            _DISCHARGE: watts,
        }
        self.values: dict[str, Any] = {_MODE: _SELF_USE, _POWER: 0, _GRID: 0}
        self.values |= dict.fromkeys((_CHARGE, _DISCHARGE), rated_w)
        super().__init__(plant, speed)

    def settings(self) -> dict[str, float]:
        mode = self.controls[_MODE]["options"].index(self.values[_MODE])
        return {_MODE: mode, _CHARGE: self.values[_CHARGE], _DISCHARGE: self.values[_DISCHARGE]}

    def publish_due(self) -> None:
        super().publish_due()
        for entity, value in self.values.items():
            self._show(entity, str(value), self.controls[entity])

    def write(self, entity: str, value: float | str) -> None:
        self.values[entity] = value
        self._accept_write(to_flash=False)

    def _sensors(self, state: State) -> dict[str, tuple[float, str]]:
        return super()._sensors(state) | {
            "sensor.battery_power": (-state.battery_w, "W"),
            "sensor.battery_level": (state.soc * 100, "%"),
            "sensor.solar_power": (state.pv_w, "W"),
        }

    def _result(self, request: Mapping[str, Any]) -> object:
        if request["type"] == "get_services":
            return {"number": {"set_value": {}}, "select": {"select_option": {}}}
        if request["type"] != "call_service":
            return super()._result(request)
        action, data = f"{request['domain']}.{request['service']}", request["service_data"]
        if action not in ("number.set_value", "select.select_option"):
            raise CallRefusedError("not_found", f"Service {action} not found.")
        entity = request.get("target", {}).get("entity_id")
        if entity in self.controls and entity not in self.unavailable:  # or it silently succeeds
            value, limits = data.get("option", data.get("value")), self.controls[entity]
            options = limits.get("options")
            if not (value in options if options else limits["min"] <= value <= limits["max"]):
                raise CallRefusedError("service_validation_error", f"{value} is not valid.")
            self.write(entity, value)
        return {}

    def _command(self) -> Behaviour | None:
        if self.values[_MODE] == _MANUAL:
            return fixed_power(-1000 * self.values[_POWER])
        if self.values[_MODE] == _AT_THE_METER:
            return SELF_CONSUMPTION._replace(grid_w=self.values[_GRID])
        return None

    def _within_limits(self, behaviour: Behaviour) -> Behaviour:
        return behaviour.limited(self.values[_CHARGE], self.values[_DISCHARGE])
