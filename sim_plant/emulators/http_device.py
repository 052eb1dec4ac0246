"""A device that answers HTTP requests, without the server: a request in, an answer out."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from sim_plant.emulators.emulator import EmulatedInverter, Emulator


class HttpRequest(NamedTuple):
    method: str
    path: str
    """With its query."""
    headers: Mapping[str, str]
    body: bytes

    def field(self, key: str) -> object:
        """Of a JSON body. None if there is no such thing."""
        try:
            return json.loads(self.body)[key]
        except (ValueError, LookupError, TypeError):
            return None


class HttpAnswer(NamedTuple):
    status: int
    body: bytes = b""
    headers: Mapping[str, str] = MappingProxyType({})

    @classmethod
    def of(cls, document: object, status: int = 200) -> "HttpAnswer":
        return cls(status, json.dumps(document).encode(), {"Content-Type": "application/json"})


class HttpDevice(Emulator, ABC):
    @property
    def login(self) -> dict[str, str | int]:
        """The site-file keys that it needs, beside its address."""
        return {}

    @abstractmethod
    def answer(self, request: HttpRequest) -> HttpAnswer: ...


class HttpInverterDevice(HttpDevice, EmulatedInverter):
    def answer(self, request: HttpRequest) -> HttpAnswer:
        if not self._is_logged_in(request):
            return HttpAnswer(401)
        if request.method != "GET":
            return self.write(request)
        documents, path = self._documents(), request.path
        return HttpAnswer.of(documents[path]) if path in documents else HttpAnswer(404)

    @abstractmethod
    def write(self, request: HttpRequest) -> HttpAnswer:
        """Any request that is not a GET."""

    @abstractmethod
    def _documents(self) -> dict[str, object]:
        """What can be read, by address."""

    def _is_logged_in(self, request: HttpRequest) -> bool:  # noqa: ARG002
        return True

    def _is_rated_for(self, power_w: float) -> bool:
        return abs(power_w) <= round(self._plant.bucket.battery.power_w)
