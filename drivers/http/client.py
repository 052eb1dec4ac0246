"""Requests to one device, bounded in time and size. No error shows a secret."""

import base64
import json
from collections.abc import Callable
from http import HTTPStatus
from typing import NamedTuple

import aiohttp

from controller.errors import DeviceError, UnreachableError
from drivers.messages.answering import ValueRefusedError
from drivers.payloads import MAX_PAYLOAD_BYTES
from drivers.profiles.http_schema import HttpApi

_NO_CERTIFICATE = bytes(32)
_OF_A_VALUE = (HTTPStatus.BAD_REQUEST, HTTPStatus.UNPROCESSABLE_ENTITY)


class HttpAddress(NamedTuple):
    host: str
    port: int
    tls: bool
    fingerprint: str | None
    """Devices sign for themselves, so a certificate is trusted by its SHA-256 alone."""

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Credentials(NamedTuple):
    username: str | None
    secret: str | None
    """The token or the password."""

    def __repr__(self) -> str:
        return "Credentials(...)"


class DeviceClient:
    """Keeps one connection. It follows no redirect, which could carry the login elsewhere."""

    def __init__(
        self, address: HttpAddress, profile: HttpApi, credentials: Credentials, timeout_s: float
    ) -> None:
        self.address = address
        self.listener: Callable[[str, bytes], None] | None = None
        """Is given the path and the answer of each GET that succeeds."""
        self._profile = profile
        self._credentials = credentials
        self._timeout_s = timeout_s
        self._session: aiohttp.ClientSession | None = None

    async def close(self) -> None:
        if self._session:
            await self._session.close()

    async def get_json(self, path: str) -> object:
        body = await self.request("GET", path)
        try:
            return json.loads(body)
        except (ValueError, RecursionError):
            raise DeviceError(
                f"{self.address} answers {path} with something other than JSON"
            ) from None

    async def request(self, method: str, path: str, document: object = None) -> bytes:
        """Sends `document` as JSON. Raises DeviceError unless the status is one of success."""
        address = self.address
        url = f"{'https' if address.tls else 'http'}://{address}{path}"
        self._session = self._session or self._new_session()
        try:
            async with self._session.request(
                method, url, json=document, allow_redirects=False
            ) as response:
                if not HTTPStatus.OK <= response.status < HTTPStatus.MULTIPLE_CHOICES:
                    raise self._refusal(path, response.status)
                body = await self._body(response)
        except aiohttp.ServerFingerprintMismatch as mismatch:
            raise self._untrusted(mismatch.got.hex()) from None
        except aiohttp.ClientSSLError:
            raise DeviceError(f"{address} does not speak TLS: check port and tls") from None
        except (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError):
            raise UnreachableError(f"cannot connect to {address}") from None
        except TimeoutError:
            raise DeviceError(f"{address} did not answer within {self._timeout_s:g} s") from None
        except (aiohttp.ClientError, OSError, ValueError):
            raise DeviceError(f"{address} broke off, or does not answer in HTTP") from None
        if self.listener and method == "GET":
            self.listener(path, body)
        return body

    async def _body(self, response: aiohttp.ClientResponse) -> bytes:
        body = bytearray()
        async for chunk in response.content.iter_any():
            body += chunk
            if len(body) > MAX_PAYLOAD_BYTES:
                raise DeviceError(
                    f"the answer of {self.address} is over the limit of {MAX_PAYLOAD_BYTES:,} bytes"
                )
        return bytes(body)

    def _new_session(self) -> aiohttp.ClientSession:
        login, (username, secret) = self._profile.login, self._credentials
        headers = {"User-Agent": "peakshaver", "Accept-Encoding": "identity"}
        middlewares = []
        if login and secret is not None:
            username = username or login.username or ""
            if login.kind == "digest":
                middlewares.append(aiohttp.DigestAuthMiddleware(username, secret))
            elif login.kind == "basic":
                pair = base64.b64encode(f"{username}:{secret}".encode()).decode()
                headers["Authorization"] = f"Basic {pair}"
            elif login.header:
                headers[login.header] = secret
            else:
                headers["Authorization"] = f"Bearer {secret}"
        pinned = bytes.fromhex(self.address.fingerprint or "") or _NO_CERTIFICATE
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=1, ssl=aiohttp.Fingerprint(pinned)),
            headers=headers | self._profile.headers,
            timeout=aiohttp.ClientTimeout(total=self._timeout_s, connect=0.9 * self._timeout_s),
            middlewares=middlewares,
            auto_decompress=False,  # a small answer could unpack to any size
            cookie_jar=aiohttp.DummyCookieJar(),
        )

    def _refusal(self, path: str, status: int) -> DeviceError:
        login, hint = self._profile.login, self._profile.hints.get(str(status))
        if not hint and status < HTTPStatus.BAD_REQUEST:
            hint = "a redirect is not followed, so give the device's own host and port"
        elif not hint and login and status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            key = login.secret_name
            given = self._credentials.secret is not None
            hint = f"check the {key}" if given else f"it wants a {key}, so give {key}_file"
        refused = f"{self.address} answers {path} with status {status}"
        kind = ValueRefusedError if status in _OF_A_VALUE else DeviceError
        return kind(f"{refused}: {hint}" if hint else refused)

    def _untrusted(self, seen: str) -> DeviceError:
        state = "has changed" if self.address.fingerprint else "is not trusted yet"
        return DeviceError(
            f"the certificate of {self.address} {state}."
            f' If that is your device, set fingerprint = "{seen}"'
        )
