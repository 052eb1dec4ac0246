"""Meters and inverters over MQTT."""

import math

from controller.errors import DeviceError
from controller.model.modes import OWN, Command, InverterMode
from controller.model.readings import Reading, Readings
from controller.ports import Clock, Note
from drivers.context import DriverContext
from drivers.mqtt.capabilities import mqtt_capabilities
from drivers.mqtt.connection import Connection
from drivers.mqtt.signals import Signals
from drivers.nameplate import Nameplate
from drivers.profiles.mqtt_schema import WATTS, MessageTemplate, Mqtt, SetPoint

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


class MqttInverter:
    def __init__(
        self,
        connection: Connection,
        profile: Mqtt,
        setpoint: SetPoint,
        context: DriverContext,
        *,
        meter: bool,
    ) -> None:
        self._connection = connection
        self._profile = profile
        self._setpoint = setpoint
        self._context = context
        self._wears_flash = context.wears_flash(setpoint.storage)
        self._renewal_timer = context.renewal_timer()
        self._signals = signals = Signals(connection, profile, context.clock)
        if meter:
            signals.listen_to_grid()
        signals.listen("battery_w", profile.battery_w)
        signals.listen("soc", profile.soc_percent)
        signals.listen("pv_w", profile.pv_w)
        connection.when_connected(self._repeat_last_command)
        self._active_command: Command | None = None
        self._must_repeat = False
        self.capabilities = mqtt_capabilities(profile, context.setup)
        self.export_cap = None

    @property
    def renewal_due(self) -> bool:
        active = self._active_command
        if active is None:
            return False
        return self._must_repeat or (self._context.lapses(active.mode) and self._renewal_timer.due)

    def _repeat_last_command(self) -> None:
        self._must_repeat = True

    async def read(self) -> Readings:
        self._connection.require()
        self._signals.send_requests()
        reading = self._signals.reading
        return Readings(
            self._signals.grid(), reading("battery_w"), reading("soc", 0.01), reading("pv_w")
        )

    async def nameplate(self) -> Nameplate:
        return Nameplate()

    async def owner_settings(self) -> Note:
        return {}

    async def may_follow_a_command(self) -> bool:
        """Nothing shows it. Raises until the device has been heard, so that it will hear us."""
        self._connection.require()
        if not self._signals.heard_recently:
            raise DeviceError(_SILENT)
        return True

    async def command(self, command: Command) -> None:
        messages = self._profile.release if command is OWN else [self._message(command)]
        reserve = self.capabilities.hand_back_writes
        await self._context.budget.spend(self._wears_flash * len(messages), reserve=reserve)
        for message in messages:
            self._connection.publish(self._signals.topic(message.topic), message.payload)
        self._active_command, self._must_repeat = command, False
        self._renewal_timer.restart()

    def _message(self, command: Command) -> MessageTemplate:
        setpoint_w = command.grid_w
        if command.mode is not InverterMode.TARGET:
            setpoint_w = command.forced_w
            if self._context.setup.acts_on_grid:
                setpoint_w += command.net_w
        number = round(setpoint_w) * self._setpoint.scale + 0.0  # turns -0.0 into 0.0
        payload = self._setpoint.payload.replace(WATTS, f"{number:.10g}")
        return MessageTemplate(topic=self._setpoint.topic, payload=payload)

    async def release(self, owner_settings: Note | None) -> None:  # noqa: ARG002
        """Succeeds once the broker has acknowledged it and the device has published since."""
        self._active_command = None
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
