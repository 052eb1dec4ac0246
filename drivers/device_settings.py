"""The [inverter] and [meter] tables of a site file, laid over their profiles."""

from typing import Self

from pydantic import model_validator

from controller.model.modes import FORCED
from drivers.device_keys import InverterKeys, MeterKeys, Transport, required
from drivers.inverter_setup import InverterSetup, lapses, wears_flash
from drivers.profiles.modbus_schema import Storage
from drivers.profiles.schema import Watchdog
from drivers.transports import ROUTES, route_to
from drivers.transports.base import CommandRoute, Route

__all__ = ["InverterSettings", "MeterSettings", "Transport", "required"]

_TRANSPORT_KEYS = {key for kind in ROUTES for keys in kind.KEYS.values() for key in keys}


class MeterSettings(MeterKeys):
    @model_validator(mode="after")
    def _fits_its_profile(self) -> Self:
        table, route = f"[{self.ROLE}]", route_to(self)
        via = route.via
        if not route.in_profile:
            raise ValueError(f"{table} transport: profile {self.name!r} does not speak {via}.")
        if self.ROLE == "inverter" and not isinstance(route, CommandRoute):
            raise ValueError(f"{table} transport: an inverter cannot be commanded over {via}.")
        if misplaced := sorted(_TRANSPORT_KEYS.difference(route.KEYS[via]) & self.model_fields_set):
            key = misplaced[0]
            hint = route.hint_for(key)
            raise ValueError(f"{table} {key} has no meaning with transport {via!r}.{hint}")
        try:
            route.check()
        except ValueError as error:
            raise ValueError(f"{table} {error}") from None
        return self

    @property
    def route(self) -> Route:
        return route_to(self)

    @property
    def via(self) -> Transport:
        """The transport: as given, or else inferred from the other keys and the profile."""
        return self.route.via

    @property
    def report_every_s(self) -> float:
        return self.route.report_every_s

    @property
    def reads_grid(self) -> bool:
        return self.route.reads_grid


class InverterSettings(InverterKeys, MeterSettings):
    @property
    def route(self) -> CommandRoute:
        route = route_to(self)
        assert isinstance(route, CommandRoute)
        return route

    @property
    def acts_on_grid(self) -> bool:
        return self.device_profile.acts_on == "grid"

    @property
    def watchdog(self) -> Watchdog | None:
        return (
            Watchdog(seconds=self.watchdog_s) if self.watchdog_s else self.device_profile.watchdog
        )

    @property
    def releases_by_timeout(self) -> bool:
        """Whether handing back means resting the battery until the watchdog fires."""
        return self.route.releases_by_timeout

    @property
    def read_only(self) -> str | None:
        """Why this inverter is never commanded, if it is not."""
        return self.route.read_only

    @property
    def needs_consent(self) -> bool:
        """Whether a forced power would outlive the gateway, and the owner has not accepted that."""
        declared = self.device_profile.declared
        lapsing = all(lapses(mode, self.watchdog, declared) for mode in FORCED)
        return not (self.accept_no_watchdog or lapsing or self.read_only)

    @property
    def command_storage(self) -> list[Storage]:
        return self.route.command_storage

    @property
    def rationed(self) -> bool:
        """Whether ordinary commands count against flash_writes_per_day."""
        return self._any_wears_flash(self.command_storage)

    @property
    def can_cap_export(self) -> bool:
        return self.route.can_cap_export

    def setup(self, poll_s: float, rated_w: float, *, keeps_a_reserve: bool) -> InverterSetup:
        """A site that keeps a reserve for power cuts is taken to have backup power."""
        return InverterSetup(
            poll_s=poll_s,
            rated_w=rated_w,
            watchdog=self.watchdog,
            declared=self.device_profile.declared,
            unknown_is_ram=self.treat_unknown_storage_as_ram,
            rationed=self.rationed,
            renewals_wear_flash=self._any_wears_flash(self.route.renewal_storage),
            acts_on_grid=self.acts_on_grid,
            accept_no_watchdog=self.accept_no_watchdog,
            has_backup=keeps_a_reserve if self.backup_power is None else self.backup_power,
        )

    def _any_wears_flash(self, storages: list[Storage]) -> bool:
        unknown_is_ram = self.treat_unknown_storage_as_ram
        return any(wears_flash(storage, unknown_is_ram=unknown_is_ram) for storage in storages)
