"""Requests to Home Assistant, one at a time and bounded in time. No error shows the token."""

import asyncio
import itertools
import json
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from http import HTTPStatus
from typing import Any

import aiohttp

from controller.errors import DeviceError, UnreachableError
from controller.ports import Clock
from drivers.http.client import HttpAddress
from drivers.interval_timer import IntervalTimer
from drivers.messages.answering import ValueRefusedError

_MOST_MESSAGE_BYTES = 8_000_000  # the list of a large installation's actions
_LOGIN_AGAIN_S = 60.0  # each failure raises a notification there, and may get us banned
_OF_A_VALUE = ("invalid_format", "service_validation_error")
_GOODBYE_S = 0.2
_LONGEST_QUOTE = 200


class HomeAssistantLink:
    """Connects when it is used, and again after any failure. Nothing is ever sent twice."""

    def __init__(
        self,
        address: HttpAddress,
        token: str,
        timeout_s: float,
        clock: Clock,
        progress: Callable[[], None],
    ) -> None:
        """`progress` is called for each request, so that a long row of them is no hang."""
        self._progress = progress
        self.on_connect: Callable[[], None] = lambda: None
        self._address = address
        self._name = f"Home Assistant at {address}"
        self._token = token
        self._timeout_s = timeout_s
        self._login_timer = IntervalTimer(clock, _LOGIN_AGAIN_S)
        self._ids = itertools.count(1)
        self._session: aiohttp.ClientSession | None = None
        self._socket: aiohttp.ClientWebSocketResponse | None = None

    async def close(self) -> None:
        socket, session, self._socket, self._session = self._socket, self._session, None, None
        try:
            if socket:
                await socket.close()
        finally:
            if session:
                await session.close()

    async def ask(self, request: Mapping[str, object], timeout_s: float | None = None) -> Any:  # noqa: ANN401
        async with self._exchange(timeout_s or self._timeout_s):
            answer = await self._answer_to(await self._post(request), "result")
        return self._result_of(answer)

    async def render(self, template: str, variables: Mapping[str, object]) -> Any:  # noqa: ANN401
        """A template is a subscription, which is ended after its first value."""
        request = {"template": template, "variables": variables, "report_errors": True}
        async with self._exchange(self._timeout_s):
            number = await self._post({"type": "render_template", **request})
            self._result_of(await self._answer_to(number, "result"))
            event = (await self._answer_to(number, "event"))["event"]
            await self._post({"type": "unsubscribe_events", "subscription": number})
            if "result" not in event:
                raise DeviceError(f"{self._name} cannot list the states: {_quoted(event['error'])}")
            return event["result"]

    @asynccontextmanager
    async def _exchange(self, timeout_s: float) -> AsyncIterator[None]:
        self._progress()
        try:
            async with asyncio.timeout(timeout_s):
                if self._socket is None:
                    await self._log_in()
                yield
        except BaseException as error:
            explained = self._explained(error, timeout_s)
            await self.close()
            if explained:
                raise explained from None
            raise

    def _explained(self, error: BaseException, timeout_s: float) -> DeviceError | None:
        address = self._address
        match error:
            case aiohttp.ServerFingerprintMismatch():
                return DeviceError(
                    f"the certificate of {address} has changed."
                    f' If that is your Home Assistant, set fingerprint = "{error.got.hex()}"'
                )
            case aiohttp.ClientConnectorCertificateError():
                return DeviceError(
                    f"the certificate of {address} is not trusted:"
                    " give the host name that it was issued for, or its fingerprint"
                )
            case aiohttp.ClientSSLError():
                return DeviceError(f"{address} does not speak TLS: check port and tls")
            case aiohttp.ClientConnectorError() | TimeoutError() if self._socket is None:
                return UnreachableError(f"cannot connect to {self._name}")
            case TimeoutError():
                return DeviceError(f"{self._name} did not answer within {timeout_s:g} s")
            case aiohttp.ClientError() if self._socket is None:
                return DeviceError(
                    f"{address} does not answer as Home Assistant: check port and tls"
                )
            case aiohttp.ClientError() | OSError():
                return DeviceError(f"{self._name} broke off")
            case ValueError() | LookupError() | TypeError() | RecursionError():
                return DeviceError(f"{self._name} sends something that cannot be read")
        return None

    async def _log_in(self) -> None:
        refused = DeviceError(f"{self._name} refuses the token: make a new long-lived one there")
        if not self._login_timer.due:
            raise refused
        address = self._address
        pinned = address.fingerprint and aiohttp.Fingerprint(bytes.fromhex(address.fingerprint))
        self._session = aiohttp.ClientSession(middlewares=[self._without_redirects])
        self._socket = await self._session.ws_connect(
            f"{'wss' if address.tls else 'ws'}://{address}/api/websocket",
            ssl=pinned or True,
            timeout=aiohttp.ClientWSTimeout(ws_close=_GOODBYE_S),
            max_msg_size=_MOST_MESSAGE_BYTES,
        )
        if (await self._receive())["type"] != "auth_required":
            raise ValueError
        await self._socket.send_json({"type": "auth", "access_token": self._token})
        if (await self._receive())["type"] != "auth_ok":
            self._login_timer.restart()
            raise refused
        self.on_connect()

    async def _without_redirects(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        """One could carry the token elsewhere."""
        response = await send(request)
        if HTTPStatus.MULTIPLE_CHOICES <= response.status < HTTPStatus.BAD_REQUEST:
            response.close()
            raise DeviceError(f"{self._address} redirects: give Home Assistant's own host and port")
        return response

    async def _post(self, request: Mapping[str, object]) -> int:
        assert self._socket
        number = next(self._ids)
        await self._socket.send_json({"id": number, **request})
        return number

    async def _receive(self) -> dict[str, Any]:
        assert self._socket
        message = await self._socket.receive()
        if message.type is not aiohttp.WSMsgType.TEXT:
            raise ConnectionError
        return dict(json.loads(message.data))

    async def _answer_to(self, number: int, kind: str) -> dict[str, Any]:
        """Passes over what is left of earlier subscriptions."""
        while True:
            message = await self._receive()
            if (message.get("id"), message.get("type")) == (number, kind):
                return message

    def _result_of(self, answer: Mapping[str, Any]) -> object:
        if answer.get("success"):
            return answer.get("result")
        error = answer["error"] if isinstance(answer.get("error"), dict) else {}
        cause = _quoted(error.get("message"))
        if error.get("code") == "unauthorized":
            cause = "the token must be an administrator's"
        kind = ValueRefusedError if error.get("code") in _OF_A_VALUE else DeviceError
        raise kind(f"{self._name} refuses: {cause}")


def _quoted(text: object) -> str:
    return " ".join(str(text).split())[:_LONGEST_QUOTE].removesuffix(".")
