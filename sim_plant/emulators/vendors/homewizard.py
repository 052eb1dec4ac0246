"""The HomeWizard P1 Meter, plugged into a Belgian meter. Only its raw telegram is served."""

from sim_plant.emulators.http_device import HttpAnswer, HttpDevice, HttpRequest
from sim_plant.emulators.p1_meters import BelgianMeter
from sim_plant.plant import Plant


class HomeWizardV1(HttpDevice):
    _PATH = "/api/v1/telegram"

    def __init__(self, plant: Plant, speed: float = 1.0, *, month_peak_w: float = 0.0) -> None:
        super().__init__(plant, speed)
        self.local_api = self.plugged_in = True
        self._meter = BelgianMeter(plant, speed, month_peak_w=month_peak_w)
        self._meter.expose_to(self.faults)

    def answer(self, request: HttpRequest) -> HttpAnswer:
        if refusal := self._refusal(request):
            return refusal
        if request[:2] != ("GET", self._PATH):
            return HttpAnswer(404)
        if self.plugged_in:
            self._meter.due()
        return HttpAnswer(200, self._meter.latest)

    def _refusal(self, request: HttpRequest) -> HttpAnswer | None:  # noqa: ARG002
        return None if self.local_api else HttpAnswer.of({"error": {"id": 202}}, 403)


class HomeWizardV2(HomeWizardV1):
    """The plant has no certificate, so it serves this without TLS."""

    _PATH = "/api/telegram"
    token = "0123456789ABCDEF0123456789ABCDEF"

    @property
    def login(self) -> dict[str, str | int]:
        return {"token": self.token, "tls": False}

    def _refusal(self, request: HttpRequest) -> HttpAnswer | None:
        known = request.headers.get("Authorization") == f"Bearer {self.token}"
        return None if known else HttpAnswer(401)
