"""Readings from a device's answers."""

from collections.abc import Mapping, Sequence

from controller.errors import DeviceError
from controller.model.readings import PhaseCurrent, Reading, Readings
from controller.ports import Clock
from drivers.http.client import DeviceClient
from drivers.p1.receiver import TelegramReceiver
from drivers.payloads import ABSENT, as_number, follow
from drivers.profiles.http_schema import HttpApi, JsonSource


class JsonReader:
    """Asks for each address once in a poll."""

    def __init__(self, client: DeviceClient, profile: HttpApi, clock: Clock) -> None:
        self._client = client
        self._profile = profile
        self._clock = clock

    async def read_grid(self) -> Reading | None:
        return (await self.read(battery=False)).grid_w

    async def read(self, *, grid: bool = True, battery: bool = True) -> Readings:
        profile = self._profile
        grid_w, phases = (profile.grid_w, profile.phases) if grid else ([], [])
        own = [profile.battery_w, profile.soc_percent, profile.pv_w] if battery else [[], [], []]
        of_phases = [each for phase in phases for each in (*phase.current_a, *phase.power_w)]
        addresses = map(self._address, [*grid_w, *own[0], *own[1], *own[2], *of_phases])
        answers = {each: await self._client.get_json(each) for each in dict.fromkeys(addresses)}
        for source in [*grid_w, *own[0], *own[1]]:
            if follow(answers[self._address(source)], source.path) is ABSENT:
                raise DeviceError(
                    f"the answer of {self._client.address} has no {source.path}:"
                    " see that the profile is the right one"
                )
        total_w, battery_w, percent, pv_w = (self._sum(each, answers) for each in (grid_w, *own))
        soc = None if percent is None else percent / 100
        readings = Readings.of(self._clock.monotonic(), total_w, battery_w, soc, pv_w)
        currents = tuple(
            PhaseCurrent.of(self._sum(each.current_a, answers), self._sum(each.power_w, answers))
            for each in phases
        )
        reading = readings.grid_w
        return readings._replace(grid_w=reading and reading._replace(phases=currents))

    def _address(self, source: JsonSource) -> str:
        return source.get or self._profile.get or ""

    def _sum(self, sources: Sequence[JsonSource], answers: Mapping[str, object]) -> float | None:
        """Unknown if any part is."""
        total = 0.0
        for source in sources:
            number = as_number(follow(answers[self._address(source)], source.path))
            if number is None:
                return None
            total += number * source.scale
        return total if sources else None


class HttpTelegramMeter:
    """A dongle that passes on its latest P1 telegram, whose clock shows a meter that stopped."""

    def __init__(self, client: DeviceClient, path: str, report_s: float, clock: Clock) -> None:
        self._client = client
        self._path = path
        self._clock = clock
        self._receiver = TelegramReceiver(report_s)

    async def read_grid(self) -> Reading:
        body = await self._client.request("GET", self._path)
        self._receiver.start_over()
        self._receiver.feed(body + b"\r\n", self._clock.monotonic())
        return self._receiver.reading(str(self._client.address), self._clock.monotonic())
