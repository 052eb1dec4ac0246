"""Shelly's energy meters of the second generation and later, over HTTP."""

import hashlib
import re
from abc import abstractmethod

from sim_plant.emulators.emulator import PHASE_SHARES, VOLTS
from sim_plant.emulators.http_device import HttpAnswer, HttpDevice, HttpRequest
from sim_plant.emulators.mqtt_device import number

_REALM, _NONCE = "shelly-plant", "60dc59c6"
_CHALLENGE = f'Digest qop="auth", realm="{_REALM}", nonce="{_NONCE}", algorithm=SHA-256'

_Status = dict[str, float | None]


class _ShellyRpc(HttpDevice):
    password: str | None = None

    @abstractmethod
    def _components(self, grid_w: float) -> dict[str, _Status]: ...

    def answer(self, request: HttpRequest) -> HttpAnswer:
        if self.password and not self._is_logged_in(request):
            return HttpAnswer(401, headers={"WWW-Authenticate": _CHALLENGE})
        components = self._components(self._shown().grid_w)
        answers: dict[str, object] = {"/rpc/Shelly.GetStatus": components}
        for name, status in components.items():
            kind, _, index = name.partition(":")
            answers[f"/rpc/{kind.upper()}.GetStatus?id={index}"] = status
        return HttpAnswer.of(answers[request.path]) if request.path in answers else HttpAnswer(404)

    def _is_logged_in(self, request: HttpRequest) -> bool:
        """RFC 7616, section 3.4.1."""
        given = dict(re.findall(r'(\w+)="?([^",]*)', request.headers.get("Authorization", "")))
        secret = _hashed("admin", _REALM, self.password)
        target = _hashed(request.method, request.path)
        expected = _hashed(secret, _NONCE, given.get("nc"), given.get("cnonce"), "auth", target)
        return given.get("response") == expected


class ShellyThreePhase(_ShellyRpc):
    def _components(self, grid_w: float) -> dict[str, _Status]:
        status: _Status = {"id": 0, "total_act_power": number(grid_w)}
        for phase, share in zip("abc", PHASE_SHARES, strict=True):
            status |= {f"{phase}_{key}": value for key, value in _clamp(grid_w * share).items()}
        return {"em:0": status}


class ShellyThreeClamps(_ShellyRpc):
    _SHARES: tuple[float, ...] = PHASE_SHARES

    def _components(self, grid_w: float) -> dict[str, _Status]:
        return {
            f"em1:{index}": {"id": index, **_clamp(grid_w * share)}
            for index, share in enumerate(self._SHARES)
        }


class ShellyTwoClamps(ShellyThreeClamps):
    _SHARES = (1.0, 0.0)


def _clamp(power_w: float) -> _Status:
    current_a = number(abs(power_w) / VOLTS, 3)
    return {"act_power": number(power_w), "current": current_a, "voltage": VOLTS}


def _hashed(*parts: str | None) -> str:
    return hashlib.sha256(":".join(map(str, parts)).encode()).hexdigest()
