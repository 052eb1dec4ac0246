"""Meters and inverters over MQTT."""

import math

from controller.errors import DeviceError
from controller.model.readings import Reading, Readings
from controller.ports import Clock, Note
from drivers.context import DriverContext
from drivers.messages.inverter import MessageInverter
from drivers.mqtt.connection import Connection
from drivers.mqtt.signals import Signals
from drivers.profiles.mqtt_schema import WATTS, MessageTemplate, Mqtt, SetPoint
from drivers.profiles.placeholders import tidy

_LONGEST_WAIT_S, _CHECK_EVERY_S = 20.0, 0.25
_SILENT = "the inverter is silent on MQTT, so it would not hear the hand-back"


class MqttMeter:
    def __init__(self, connection: Connection, profile: Mqtt, clock: Clock) -> None:
        self._connection = connection
        self._signals = Signals(connection, profile, clock)
        self._signals.listen_to_grid()

    async def read_grid(self) -> Reading | None:
        self._connection.require()
        self._signals.send_requests()
        return self._signals.grid()


class MqttInverter(MessageInverter[MessageTemplate | SetPoint]):
    def __init__(
        self,
        connection: Connection,
        profile: Mqtt,
        setpoint: SetPoint,
        context: DriverContext,
        *,
        meter: bool,
    ) -> None:
        messages = profile.messages(acts_on_grid=context.setup.acts_on_grid)
        super().__init__(messages, setpoint.storage, context)
        self._connection = connection
        self._profile = profile
        self._signals = signals = Signals(connection, profile, context.clock)
        if meter:
            signals.listen_to_grid()
        signals.listen("battery_w", profile.battery_w)
        signals.listen("soc", profile.soc_percent)
        signals.listen("pv_w", profile.pv_w)
        connection.when_connected(self._repeat_last_command)

    async def read(self) -> Readings:
        self._connection.require()
        self._signals.send_requests()
        reading = self._signals.reading
        return Readings(
            self._signals.grid(), reading("battery_w"), reading("soc", 0.01), reading("pv_w")
        )

    async def owner_settings(self) -> Note:
        return {}

    async def may_follow_a_command(self) -> bool:
        """Nothing shows it. Raises until the device has been heard, so that it will hear us."""
        self._connection.require()
        if not self._signals.heard_recently:
            raise DeviceError(_SILENT)
        return True

    async def _send(self, message: MessageTemplate | SetPoint, values: Note) -> None:
        payload = message.payload
        if isinstance(message, SetPoint):
            watts = float(values["grid_w" if self._context.setup.acts_on_grid else "setpoint_w"])
            payload = payload.replace(WATTS, str(tidy(watts * message.scale)))
        self._connection.publish(self._signals.topic(message.topic), payload)

    async def release(self, owner_settings: Note | None) -> None:  # noqa: ARG002
        """Succeeds once the broker has acknowledged it and the device has published since."""
        self._forget_command()
        self._connection.require()
        signals, clock = self._signals, self._context.clock
        if self._wears_flash and not signals.heard_recently:
            raise DeviceError(_SILENT)
        receipts = [
            self._connection.publish_with_receipt(signals.topic(message.topic), message.payload)
            for message in self._profile.release
        ]
        await self._context.budget.spend_on_release(self._wears_flash * len(receipts))
        give_up_s, acknowledged_s = clock.monotonic() + _LONGEST_WAIT_S, math.inf
        while (
            signals.heard_recently and self._connection.connected and clock.monotonic() < give_up_s
        ):
            if all(received() for received in receipts):
                acknowledged_s = min(acknowledged_s, clock.monotonic())
            if signals.heard_s > acknowledged_s:
                return
            signals.send_requests()
            await clock.sleep(_CHECK_EVERY_S)
        raise DeviceError("nothing shows that the inverter has heard the hand-back over MQTT")
