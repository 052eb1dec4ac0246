"""What can go wrong with a device, switched on and off while it serves."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Faults:
    """Assign to a field on the event loop's thread, and it takes effect at once."""

    _watchers: list[Callable[[], None]] = field(
        default_factory=list, init=False, repr=False, compare=False
    )

    link_dropped: bool = False
    """Connections are closed and refused. Without a connection to close, it is silence."""
    silent: bool = False
    """Requests and messages are lost: none is carried out, and nothing is sent."""
    late_replies: bool = False
    """A request is carried out, but its answer is held until the next request comes."""
    late_by_s: float | None = None
    """If given, a late answer is sent after this many real seconds instead."""
    short_replies: bool = False
    """A read returns one register too few."""
    exception_code: int | None = None
    """Every request is refused with this Modbus exception."""
    sentinels: bool = False
    """Every reading is the device's own mark for no value."""
    frozen_meter: bool = False
    frozen_readings: bool = False
    """All of them, as from a gateway that serves its cache."""
    ignored_set_points: bool = False
    """Commands are acknowledged and read back, but the battery keeps to its own control."""
    false_soc: float | None = None
    """Shown in place of the true state of charge; 1 is full."""
    malformed_payloads: bool = False
    retained_once: bool = False
    """MQTT readings are sent once more, retained, and then no longer."""
    on_unanswered: Callable[[], object] | None = None
    """Called for each request that gets no answer in time."""

    def __setattr__(self, name: str, value: object) -> None:
        if name not in self.__dataclass_fields__:
            raise AttributeError(f"there is no fault called {name!r}")
        super().__setattr__(name, value)
        for watcher in self._watchers.copy():
            watcher()

    @property
    def cut_off(self) -> bool:
        return self.link_dropped or self.silent

    def watch(self, watcher: Callable[[], None]) -> Callable[[], None]:
        """Call `watcher` now and after every change. Returns the function that ends this."""
        watcher()
        self._watchers.append(watcher)
        return lambda: self._watchers.remove(watcher)

    def note_unanswered(self) -> None:
        if self.on_unanswered:
            self.on_unanswered()
