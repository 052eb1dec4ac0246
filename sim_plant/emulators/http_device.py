"""A device that answers HTTP requests, without the server: a request in, an answer out."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from sim_plant.emulators.emulator import Emulator


class HttpRequest(NamedTuple):
    method: str
    path: str
    """With its query."""
    headers: Mapping[str, str]
    body: bytes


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
