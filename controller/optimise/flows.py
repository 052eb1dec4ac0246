"""What the battery could do in each stage of each scenario, and at what price.

It can `absorb` surplus PV, `buy` from the grid, `cover` the house, and `sell` to the grid. Demand
above a ceiling or a limit is covered at a premium. A slot may hold both surplus and demand, one
after the other, and the battery can serve both.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from controller.limits import SiteLimits
from controller.model.battery import Battery
from controller.model.series import Integers, Mask, Series
from controller.model.slots import EXPORT, IMPORT, PEAK, SLOT_HOURS
from controller.optimise.conversion import Conversion
from controller.optimise.stored_value import CELLS, FlowOffers
from controller.optimise.surplus import is_shed, surplus_price
from controller.tariffs.tariff import MarginalPrices, Tariff

_OVER_LIMIT_PREMIUM = 100  # times one more than the highest price

# Among equally good slots, the earliest is the most certain, and leaves time for a battery that
# takes less than its rating. For each slot of delay, as a share of the usual price.
_DELAY_PENALTY = 2e-5


class FlowPrices(NamedTuple):
    """For a kWh at the terminals, wear included: what charging costs, or discharging saves."""

    absorb: Series
    buy: Series
    cover: Series
    sell: Series


class Excess(NamedTuple):
    """Demand above a ceiling, by scenario and slot. It is negative where there is room."""

    kw: Series
    premiums: Series
    """For each scenario."""


class _Flow(NamedTuple):
    """It takes the battery from one power to another."""

    conversion: Conversion
    from_kw: Series | float
    to_kw: Series
    prices: Series
    premiums: Series | float = 0.0


class Stages:
    """Runs of slots, each at one price."""

    def __init__(self, firsts: Integers, slots: int) -> None:
        self.firsts, self.slots = firsts, slots
        self.lengths = np.diff(firsts, append=slots)

    def sums(self, values: Series | Mask) -> Series:
        return np.asarray(np.add.reduceat(values, self.firsts, axis=-1))

    def means(self, values: Series) -> Series:
        return np.asarray(self.sums(values) / self.lengths)


class BatteryFlows:
    def __init__(self, battery: Battery, limits: SiteLimits, tariff: Tariff) -> None:
        self.charging = Conversion(battery, charges=True)
        self.discharging = Conversion(battery, charges=False)
        self._cell_kwh = battery.usable_wh / 1000 / CELLS
        self._limits, self._tariff = limits, tariff

    def prices(
        self, stages: Stages, expected_kw: Series, prices: MarginalPrices, wear: float
    ) -> FlowPrices:
        """For each stage. `expected_kw` has the parts of demand."""
        buy, sell = stages.means(prices.buy), stages.means(prices.sell)
        absorb, cover = stages.means(surplus_price(self._limits, prices)), buy
        # Where export pays better than import costs, a trade still begins with the house's own
        # flow, so the two have one price.
        if self._limits.grid_charging and (absorb > buy).any():
            own = np.minimum(stages.means(expected_kw[EXPORT]) / self.charging.most_kw, 1.0)
            buy = buy + own * np.maximum(absorb - buy, 0.0)
            absorb = np.minimum(absorb, buy)
        if self._limits.battery_export and (sell > cover).any():
            own = np.minimum(stages.means(expected_kw[IMPORT]) / self.discharging.most_kw, 1.0)
            sell = sell - own * np.maximum(sell - cover, 0.0)
            cover = np.maximum(cover, sell)
        delay = _DELAY_PENALTY * np.abs(prices.buy).mean() * (1 + stages.firsts)
        return FlowPrices(absorb + delay, buy + delay, cover - wear - delay, sell - wear - delay)

    def may_sell(self, prices: MarginalPrices, may_trade: Mask) -> Mask:
        return may_trade & self._limits.battery_export & ~is_shed(self._limits, prices)

    def offers(
        self,
        stages: Stages,
        parts_kw: Series,
        weights: Series,
        prices: FlowPrices,
        excesses: list[Excess],
        may_trade: tuple[Mask, Mask],
    ) -> tuple[FlowOffers, Series]:
        """Also the premiums that each scenario has at stake. `may_trade`: to buy, to sell."""
        flows = [
            *self._charges(stages, parts_kw, prices, excesses, may_trade[0]),
            *self._discharges(parts_kw, prices, excesses, may_trade[1]),
        ]
        offered = [(flow, *each) for flow in flows for each in self._ranges(stages, weights, flow)]
        shape = stages.firsts.size, weights.size, len(offered)
        stored_kwh, per_kwh, premiums = np.empty(shape), np.empty(shape), np.zeros(shape)
        for index, (flow, kwh, terminal_share) in enumerate(offered):
            stored_kwh[..., index] = kwh.T
            per_kwh[..., index] = (flow.prices * terminal_share)[:, np.newaxis]
            premiums[..., index] = flow.premiums * flow.conversion.best
        # Rounded as a running total, so that small flows add up.
        totals = (stored_kwh.cumsum(axis=0) / self._cell_kwh + 0.5).astype(np.intp)
        cells = np.minimum(np.diff(totals, axis=0, prepend=0), CELLS)
        charges = np.array([flow.conversion.charges for flow, _, _ in offered])
        all_premiums = np.einsum("tsf,tsf->s", cells[1:], premiums[1:])
        return FlowOffers(cells, per_kwh + premiums, charges), all_premiums

    def _charges(
        self,
        stages: Stages,
        parts_kw: Series,
        prices: FlowPrices,
        excesses: list[Excess],
        may_buy: Mask,
    ) -> Iterator[_Flow]:
        charging, limits = self.charging, self._limits
        surplus_kw = np.minimum(parts_kw[EXPORT], charging.most_kw)
        unsold_kw: Series | float = 0.0
        if np.isfinite(limits.export_w):
            unsold_kw = np.clip(parts_kw[EXPORT] - limits.export_w / 1000, 0.0, surplus_kw)
            yield _Flow(charging, 0.0, unsold_kw, np.zeros_like(prices.absorb))
        yield _Flow(charging, unsold_kw, surplus_kw, prices.absorb)
        if not limits.grid_charging:
            return
        most_kw = np.full(surplus_kw.shape, charging.most_kw)
        room_kw = min(limits.import_w, self._tariff.peak_from_w) / 1000
        if np.isfinite(room_kw):
            most_kw = np.minimum(most_kw, room_kw - parts_kw[IMPORT] + parts_kw[EXPORT])
        for excess in excesses:
            # A stage cannot first charge for the peak that it holds, since it comes unannounced.
            calm = np.repeat(stages.sums(excess.kw > 0) == 0, stages.lengths, axis=-1)
            most_kw = np.minimum(most_kw, -excess.kw) * calm
        yield _Flow(charging, surplus_kw, np.maximum(most_kw * may_buy, surplus_kw), prices.buy)

    def _discharges(
        self, parts_kw: Series, prices: FlowPrices, excesses: list[Excess], may_sell: Mask
    ) -> Iterator[_Flow]:
        discharging, limits = self.discharging, self._limits
        demand_kw = np.minimum(parts_kw[IMPORT], discharging.most_kw)
        tiers: list[tuple[Series, Series | float]] = [*excesses]
        if np.isfinite(limits.import_w):
            premium = _OVER_LIMIT_PREMIUM * (1 + float(np.abs(prices.cover).max()))
            tiers.insert(0, (parts_kw[IMPORT] - limits.import_w / 1000, premium))
        if self._tariff.peak_incentive:
            tiers.append((parts_kw[PEAK], self._tariff.peak_energy_premium))
        from_kw: Series | float = 0.0
        for excess_kw, premiums in tiers:
            to_kw = np.minimum(np.maximum(excess_kw, from_kw), demand_kw)
            yield _Flow(discharging, from_kw, to_kw, prices.cover, premiums)
            from_kw = to_kw
        yield _Flow(discharging, from_kw, demand_kw, prices.cover)
        if limits.battery_export:
            room_kw = np.clip(limits.export_w / 1000 - parts_kw[EXPORT], 0.0, discharging.most_kw)
            to_kw = np.minimum(demand_kw + room_kw * may_sell, discharging.most_kw)
            yield _Flow(discharging, demand_kw, to_kw, prices.sell)

    def _ranges(
        self, stages: Stages, weights: Series, flow: _Flow
    ) -> Iterator[tuple[Series, Series | float]]:
        """For each range of power: the stored kWh, and what each is at the terminals."""
        conversion = flow.conversion
        if conversion.is_constant:
            kwh = SLOT_HOURS * stages.sums(flow.to_kw - flow.from_kw)
            yield conversion.stored_kw(kwh), conversion.terminal_share(conversion.best)
            return
        for least_kw, most_kw, efficiency in conversion.ranges:
            from_kw, to_kw = (np.clip(kw, least_kw, most_kw) for kw in (flow.from_kw, flow.to_kw))
            kwh = SLOT_HOURS * stages.sums(to_kw - from_kw)
            stored_kw = conversion.stored_kw(to_kw) - conversion.stored_kw(from_kw)
            stored_kwh = SLOT_HOURS * stages.sums(stored_kw)
            usual = conversion.terminal_share(efficiency)
            yield stored_kwh, (weights @ kwh + 1e-9 * usual) / (weights @ stored_kwh + 1e-9)
