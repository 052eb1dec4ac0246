"""An inverter's profile combined with the site's settings. Needs no connection to the device."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from controller.model.modes import InverterMode
from drivers.profiles.schema import ModeDeclaration, Storage, Watchdog

# Where renewing a command wears flash, the watchdog is set long so that renewals are rare. It is
# shorter if the command could block backup power in a power cut that stops the gateway too.
_FLASH_WATCHDOG_S, _FLASH_WATCHDOG_WITH_BACKUP_S = 3600.0, 600.0
_RENEWAL_MARGIN_S = 60.0


@dataclass(frozen=True)
class InverterSetup:
    poll_s: float
    rated_w: float
    watchdog: Watchdog | None
    declared: Mapping[InverterMode, ModeDeclaration]
    unknown_is_ram: bool
    rationed: bool
    """Whether commands count against the daily budget of flash writes."""
    renewals_wear_flash: bool
    acts_on_grid: bool
    accept_no_watchdog: bool
    has_backup: bool

    def wears_flash(self, storage: Storage) -> bool:
        return wears_flash(storage, unknown_is_ram=self.unknown_is_ram)

    def lapses(self, mode: InverterMode) -> bool:
        return lapses(mode, self.watchdog, self.declared)

    @property
    def watchdog_s(self) -> float:
        watchdog = self.watchdog
        if watchdog is None:
            return math.inf
        if not watchdog.settable:
            return watchdog.seconds
        seconds = watchdog.seconds
        if self.renewals_wear_flash:
            binds = any(mode.binds_in_power_cut for mode in self.declared.values())
            seconds = (
                _FLASH_WATCHDOG_WITH_BACKUP_S if binds and self.has_backup else _FLASH_WATCHDOG_S
            )
        return max(seconds, 3 * self.poll_s)

    @property
    def renew_s(self) -> float:
        if self.renewals_wear_flash:
            return max(self.watchdog_s / 2, self.watchdog_s - _RENEWAL_MARGIN_S)
        return (self.watchdog and self.watchdog.renew_s) or self.watchdog_s / 2

    def repeat_s(self, wanted_s: float | None) -> float:
        """How often a command is sent again that the watchdog is not counted on to end."""
        if wanted_s is None:
            return math.inf
        return _FLASH_WATCHDOG_S - _RENEWAL_MARGIN_S if self.renewals_wear_flash else wanted_s


def wears_flash(storage: Storage, *, unknown_is_ram: bool) -> bool:
    return storage == "flash" or (storage == "unknown" and not unknown_is_ram)


def lapses(
    mode: InverterMode, watchdog: Watchdog | None, declared: Mapping[InverterMode, ModeDeclaration]
) -> bool:
    """Whether the inverter leaves that mode by itself once the command is no longer renewed."""
    if watchdog is None or mode is InverterMode.OWN:
        return False
    if mode in declared and (declared_lapses := declared[mode].lapses) is not None:
        return declared_lapses
    return watchdog.covers_hold or mode is not InverterMode.HOLD
