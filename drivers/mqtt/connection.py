"""One connection to a broker. paho's thread does the I/O; callbacks run on the asyncio loop."""

import asyncio
import secrets
import socket
import ssl
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import structlog
from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from controller.errors import DeviceError, UnreachableError
from drivers.mqtt.broker import BrokerSettings
from drivers.payloads import MAX_PAYLOAD_BYTES

_KEEP_ALIVE_S = 10
_FLUSH_S = 2.0

log = structlog.get_logger()


class _Subscriber(NamedTuple):
    handler: Callable[[bytes], None]
    retained_too: bool
    oversized_too: bool


class Connection:
    """Commands are sent at QoS 0, so that none is queued and delivered late after a reconnect.

    A retained message's age is unknown, so it is taken neither as a reading nor as a command.
    """

    def __init__(self, broker: BrokerSettings) -> None:
        self.connected = False
        self._address = broker.address
        self._problem = "no connection"
        self._loop = asyncio.get_running_loop()
        self._handlers: defaultdict[str, list[_Subscriber]] = defaultdict(list)
        self._oversized_topics: set[str] = set()
        self._connect_actions: list[Callable[[], None]] = []
        self._last_sent: MQTTMessageInfo | None = None
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, client_id=f"peakshaver-{secrets.token_hex(4)}"
        )
        client.username_pw_set(broker.username, broker.secret())
        if context := broker.tls_context():
            client.tls_set_context(context)
        client.on_socket_open = lambda _c, _u, opened: _disable_nagle(opened)
        client.connect_timeout = 3.0
        client.reconnect_delay_set(1, 4)
        client.on_connect = lambda _c, _u, _f, code, _p: self._call_on_loop(self._on_connack, code)
        client.on_disconnect = lambda *_: self._on_disconnect()
        client.on_connect_fail = lambda *_: self._call_on_loop(
            self._on_connect_fail, sys.exception()
        )
        client.on_message = lambda _c, _u, message: self._call_on_loop(self._on_message, message)

    def set_last_will(self, topic: str, payload: str) -> None:
        self._client.will_set(topic, payload, qos=1, retain=True)

    def start(self) -> None:
        """Keeps connecting, in the background, until closed."""
        self._client.connect_async(*self._address, keepalive=_KEEP_ALIVE_S)
        self._client.loop_start()

    async def close(self) -> None:
        def finish() -> None:
            if self._last_sent:
                with suppress(RuntimeError, ValueError):
                    self._last_sent.wait_for_publish(_FLUSH_S)
            self._client.disconnect()
            self._client.loop_stop()

        await asyncio.to_thread(finish)

    def subscribe(
        self,
        topic: str,
        handler: Callable[[bytes], None],
        *,
        retained_too: bool = False,
        oversized_too: bool = False,
    ) -> None:
        """`oversized_too` is for a handler that refuses such a message in its own words."""
        self._handlers[topic].append(_Subscriber(handler, retained_too, oversized_too))
        if self.connected:
            self._client.subscribe(topic)

    def when_connected(self, action: Callable[[], None]) -> None:
        self._connect_actions.append(action)

    def require(self) -> None:
        if not self.connected:
            host, port = self._address
            raise UnreachableError(
                f"the MQTT broker at {host}:{port} is out of reach: {self._problem}"
            )

    def try_publish(self, topic: str, payload: str, *, retain: bool = False) -> bool:
        """Send if connected, and say whether it was."""
        if not self.connected:
            return False
        self._last_sent = self._client.publish(topic, payload, retain=retain)
        return self._last_sent.rc == MQTTErrorCode.MQTT_ERR_SUCCESS

    def publish(self, topic: str, payload: str) -> None:
        if not self.try_publish(topic, payload):
            self.require()
            raise DeviceError("the connection to the MQTT broker has just broken")

    def publish_with_receipt(self, topic: str, payload: str) -> Callable[[], bool]:
        """Sends at QoS 1, which may be repeated after a reconnect.

        Returns a function that says whether the broker has acknowledged it yet.
        """
        self.require()
        sent = self._client.publish(topic, payload, qos=1)
        return lambda: sent.rc == MQTTErrorCode.MQTT_ERR_SUCCESS and sent.is_published()

    def _call_on_loop(self, action: Callable[..., None], *arguments: object) -> None:
        """Leaves the work to the loop, as an exception on paho's thread would silently end it."""
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(action, *arguments)

    def _on_disconnect(self) -> None:
        self.connected = False  # at once, so that nothing more is handed to paho

    def _on_connect_fail(self, error: BaseException | None) -> None:
        untrusted = isinstance(error, ssl.SSLCertVerificationError)
        self._problem = "its certificate is not trusted" if untrusted else "no connection"

    def _on_connack(self, code: ReasonCode) -> None:
        if code.is_failure:
            self._problem = f"it refuses the login ({code})"
        elif self._client.is_connected():
            self.connected, self._problem = True, "no connection"
            for topic in self._handlers:
                self._client.subscribe(topic)
            for action in self._connect_actions:
                action()

    def _on_message(self, message: MQTTMessage) -> None:
        topic, oversized = message.topic, len(message.payload) > MAX_PAYLOAD_BYTES
        for handler, retained_too, oversized_too in self._handlers.get(topic, ()):
            if message.retain and not retained_too:
                continue
            if oversized_too or not oversized:
                handler(bytes(message.payload))
            elif topic not in self._oversized_topics:
                self._oversized_topics.add(topic)
                limit = f"{MAX_PAYLOAD_BYTES // 1024} kB"
                log.warning("an MQTT message is too large to read", topic=topic, limit=limit)


def _disable_nagle(opened: object) -> None:
    """Otherwise a command can wait for the message before it to be acknowledged."""
    if isinstance(opened, socket.socket):
        with suppress(OSError):
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
