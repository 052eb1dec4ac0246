"""The strategies, by the names that users give them."""

from collections.abc import Callable
from functools import partial

from controller.errors import InputError
from controller.model.slots import SLOT_S
from controller.strategies.adaptive.strategy import Adaptive
from controller.strategies.background import BackgroundStrategy
from controller.strategies.backup_reserve import BackupReserve
from controller.strategies.base import Strategy, StrategyContext
from controller.strategies.curtailment import CurtailingStrategy
from controller.strategies.forecast_soc import ForecastSoc
from controller.strategies.full_charge import FullCharge
from controller.strategies.knee_threshold import KneeThreshold
from controller.strategies.reference_soc import ReferenceSoc
from controller.strategies.self_consumption import SelfConsumption
from controller.wording import unknown_name

__all__ = [
    "DEFAULT_STRATEGY",
    "FORECASTING",
    "NEED_A_TARIFF",
    "SLOTWISE",
    "STRATEGIES",
    "TARIFF_STRATEGY",
    "Strategy",
    "StrategyContext",
    "known_strategy",
]


def _with_threshold(
    build: Callable[[StrategyContext], Strategy], context: StrategyContext
) -> Strategy:
    return KneeThreshold(build, context) if context.finds_threshold else build(context)


def _with_battery_care(
    build: Callable[[StrategyContext], Strategy], context: StrategyContext
) -> Strategy:
    strategy, days = build(context), context.full_charge_days
    if days:
        strategy = FullCharge(strategy, context, days)
    return BackupReserve(strategy, context) if context.backup_reserve else strategy


# These are imported only when used, so that a strategy starts without loading what others need.
def _demand_mpc(context: StrategyContext) -> Strategy:
    from controller.strategies.demand_mpc import DemandMpc

    return BackgroundStrategy(context, context.step_s, DemandMpc(context).prepare)


def _min_bill(context: StrategyContext) -> Strategy:
    from controller.strategies.min_bill import MinBill

    strategy = BackgroundStrategy(context, SLOT_S, MinBill(context).prepare)
    if context.limits.curtail_pv:
        return CurtailingStrategy(strategy, context.require_tariff_state())
    return strategy


def _arbitrage(context: StrategyContext, *, exports: bool, every_day: bool) -> Strategy:
    from controller.strategies.arbitrage import Arbitrage

    return BackgroundStrategy(
        context, SLOT_S, Arbitrage(context, exports=exports, every_day=every_day).prepare
    )


def _load_shift(context: StrategyContext) -> Strategy:
    from controller.strategies.load_shift import LoadShift

    return BackgroundStrategy(context, SLOT_S, LoadShift(context).prepare)


def _monthly_schedule(context: StrategyContext) -> Strategy:
    from controller.strategies.monthly_schedule import MonthlySchedule

    return BackgroundStrategy(context, SLOT_S, MonthlySchedule(context).prepare)


SLOTWISE: dict[str, Callable[[StrategyContext], Strategy]] = {
    "arbitrage-e7": partial(_arbitrage, exports=True, every_day=True),
    "arbitrage-e5": partial(_arbitrage, exports=True, every_day=False),
    "arbitrage-e0": partial(_arbitrage, exports=False, every_day=False),
    "load-shift": _load_shift,
    "monthly-schedule": _monthly_schedule,
}
_BUILDERS: dict[str, Callable[[StrategyContext], Strategy]] = {
    "self-consumption": lambda _: SelfConsumption(),
    "reference-soc": partial(_with_threshold, ReferenceSoc),
    "forecast-soc": partial(_with_threshold, ForecastSoc),
    "adaptive": Adaptive,
    "demand-mpc": _demand_mpc,
    "min-bill": _min_bill,
    **SLOTWISE,
}
STRATEGIES: dict[str, Callable[[StrategyContext], Strategy]] = {
    name: partial(_with_battery_care, build) for name, build in _BUILDERS.items()
}
DEFAULT_STRATEGY = "adaptive"
TARIFF_STRATEGY = "min-bill"
"""The default where there is a tariff."""
NEED_A_TARIFF = (TARIFF_STRATEGY, *SLOTWISE)
"""At constant demand, these keep the battery's power constant for a whole quarter hour."""
FORECASTING = ("demand-mpc", *NEED_A_TARIFF)


def known_strategy(name: str) -> str:
    if name not in STRATEGIES:
        raise InputError(unknown_name("strategy", name, STRATEGIES))
    return name
