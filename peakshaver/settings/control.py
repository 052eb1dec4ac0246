"""What a site file and a replay have in common: all that decides the battery's commands."""

import math
from typing import Self

from pydantic import model_validator

from controller.model.battery import Battery
from controller.model.history import History
from controller.strategies import StrategyContext
from controller.strategies.settings_used import unused_in_words
from controller.tariffs.state import TariffState
from controller.toml_table import TomlTable
from peakshaver.settings.battery import BatterySettings, LimitSettings
from peakshaver.settings.strategy import StrategySettings
from peakshaver.settings.tariff import TariffSettings

_SURELY_WATTS_C = 60


class ControlSettings(TomlTable):
    battery: BatterySettings
    strategy: StrategySettings = StrategySettings()
    limits: LimitSettings = LimitSettings()
    tariff: TariffSettings | None = None

    @model_validator(mode="after")
    def _the_strategy_has_what_it_needs(self) -> Self:
        self.check_strategy()
        return self

    def check_strategy(self) -> None:
        """Raises InputError if it lacks a tariff, or if the reserve leaves it no battery."""
        self.strategy.chosen(has_tariff=self.tariff is not None)
        self.strategy.usable(self.battery)

    @property
    def strategy_name(self) -> str:
        return self.strategy.chosen(has_tariff=self.tariff is not None)

    def usable_battery(self) -> Battery:
        return self.strategy.usable(self.battery)

    def settings_given(self) -> list[str]:
        """Those that are not at their defaults, among the ones that a strategy may not use."""
        return [*self.strategy.keys_given(), *(["curtail_pv"] if self.limits.curtail_pv else [])]

    def unused_settings(self) -> dict[str, str]:
        """A sentence for each setting that the strategy does not use."""
        unused = unused_in_words(self.strategy_name, self.settings_given())
        if self.strategy.discharge_off_peak and (shift := self.strategy.shift) != "both":
            why = "PV alone is spent at any time" if shift == "pv" else "it is for stored PV"
            no_effect = f'discharge_off_peak has no effect with shift = "{shift}": {why}.'
            unused.setdefault("discharge_off_peak", no_effect)
        return unused

    def caveats(self) -> list[str]:
        """Settings that are allowed, but likely not what was meant."""
        battery, caveats = self.battery, list(self.unused_settings().values())
        if battery.power_kw > _SURELY_WATTS_C * battery.capacity_kwh:
            caveats.append(
                f"{battery.power_kw:g} kW would empty this battery in a minute. Is it in watts?"
            )
        return caveats + self.limits.caveats()

    def context(
        self, threshold_w: float, history: History, tariff_state: TariffState | None
    ) -> StrategyContext:
        ceiling_w = self.strategy.export_ceiling_w
        return StrategyContext(
            battery=self.usable_battery(),
            threshold_w=threshold_w,
            history=history,
            limits=self.limits.build(),
            tariff_state=tariff_state,
            forecast=self.strategy.real_forecast(),
            step_s=60 * self.strategy.mpc_step_minutes,
            wear_per_kwh=self.strategy.wear_per_kwh,
            load_margin_w=self.strategy.load_margin_w,
            shift=self.strategy.shift,
            discharge_off_peak=self.strategy.discharge_off_peak,
            export_ceiling_w=math.inf if ceiling_w is None else ceiling_w,
            full_charge_days=self.battery.full_charge_days,
            backup_reserve=self.strategy.backup_reserve,
        )
