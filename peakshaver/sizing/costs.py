"""What a battery costs installed: by its quote, by the user's figures, or by a guess."""

from collections.abc import Callable
from typing import NamedTuple

from controller.errors import InputError
from peakshaver.settings.size import SizeSettings
from peakshaver.sizing.candidates import Size
from sim_plant.batteries.chemistry import CHEMISTRIES

# Round guesses in euros. Beyond a home's size, batteries come in cabinets that cost less a kWh.
_INSTALLATION = 1500.0
_HOME_PER_KWH, _CABINET_PER_KWH = 500.0, 350.0
_LARGEST_HOME_KWH = 30.0
_TO_THE_EURO = {
    **dict.fromkeys(("", "EUR", "GBP", "USD", "CHF"), 1.0),
    **dict.fromkeys(("NOK", "SEK"), 11.0),
    "DKK": 7.4,
}
_DEAREST_EURO_PRICE = 1.0  # for a kWh from the grid, on average
_GIVE_A_COST = "give --quote or --cost-per-kwh"


class BatteryCosts(NamedTuple):
    settings: SizeSettings
    currency: str

    @property
    def are_guessed(self) -> bool:
        return not (self.settings.cost_per_kwh or self.settings.quotes)

    def check_currency(self) -> None:
        if self.are_guessed and self.currency.upper() not in _TO_THE_EURO:
            raise InputError(f"{_GIVE_A_COST}: there is no usual figure in {self.currency}.")

    def check_prices(self, mean_import_price: Callable[[], float]) -> None:
        """Prices in kroner or cents, against a guess in euros, would make any battery pay."""
        if self.currency or not self.are_guessed:
            return
        if (price := mean_import_price()) > _DEAREST_EURO_PRICE:
            raise InputError(
                f"{_GIVE_A_COST}, in the money of your prices: the usual cost is in euros, and"
                f" {price:,.2f} a kWh does not look like euros."
            )

    @property
    def fixed(self) -> float:
        """For each installation. A quote, or the user's cost a kWh, is taken to include it."""
        if self.settings.fixed_cost is not None:
            return self.settings.fixed_cost
        return self._from_euros(_INSTALLATION) if self.are_guessed else 0.0

    def per_kwh(self, size: Size, homes: int = 1) -> float:
        """Of a battery that is split among `homes`."""
        if size.quote:
            return size.quote.price / size.capacity_kwh
        if not self.are_guessed:
            return self.settings.for_chemistry(self.settings.cost_per_kwh, size.chemistry, 0.0)
        if size.chemistry:
            return self._from_euros(CHEMISTRIES[size.chemistry].relative_cost * _HOME_PER_KWH)
        beyond_a_home = max(1 - _LARGEST_HOME_KWH * homes / size.capacity_kwh, 0.0)
        return self._from_euros(_HOME_PER_KWH + beyond_a_home * (_CABINET_PER_KWH - _HOME_PER_KWH))

    def in_words(self, sizes: list[Size]) -> str:
        settings = self.settings
        upkeep = f"{settings.maintenance_per_year:,g} a year to maintain"
        if settings.quotes:
            also = f", and {upkeep}" if settings.maintenance_per_year else ""
            return f"A battery costs its quoted price, installed{also}."
        parts = [self._per_kwh_in_words(sizes)]
        if settings.cost_per_kw:
            parts.append(f"{settings.cost_per_kw:,g} a kW")
        if self.fixed:
            parts.append(f"{self.fixed:,.0f} to install")
        if settings.maintenance_per_year:
            parts.append(upkeep)
        words = f"A battery costs {', plus '.join(parts)}."
        if self.are_guessed:
            in_euros = "" if self.currency else " in euros, as your prices name no currency"
            return (
                f"{words} That is a guess{in_euros}: change it with --cost-per-kwh and"
                " --fixed-cost, or give each offer as --quote KWH:KW:PRICE."
            )
        if settings.fixed_cost is None:
            words += " If installing it costs extra, add --fixed-cost."
        return words

    def _per_kwh_in_words(self, sizes: list[Size]) -> str:
        largest_kwh = max(size.capacity_kwh for size in sizes)
        if self.are_guessed and not self.settings.chemistry and largest_kwh > _LARGEST_HOME_KWH:
            return (
                f"{self._from_euros(_HOME_PER_KWH):,g} a kWh up to {_LARGEST_HOME_KWH:g} kWh and"
                f" {self._from_euros(_CABINET_PER_KWH):,g} for each further kWh"
            )
        return " and ".join(dict.fromkeys(f"{self.per_kwh(size):,g}" for size in sizes)) + " a kWh"

    def _from_euros(self, euros: float) -> float:
        return euros * _TO_THE_EURO[self.currency.upper()]
