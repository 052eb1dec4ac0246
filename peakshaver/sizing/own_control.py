"""The battery without peakshaver, which is what any control has to beat."""

from peakshaver.settings.battery import LimitSettings
from peakshaver.settings.strategy import StrategySettings
from peakshaver.sizing.runs import Trial

OWN_CONTROL = "self-consumption"


def left_to_itself(trial: Trial) -> Trial:
    """That battery under its inverter's own control, as `replay` bills it.

    What only peakshaver heeds is left out, so all the strategies of a sweep share one such trial.
    """
    settings = trial.settings
    battery = {"min_soc": settings.usable_battery().min_soc, "full_charge_days": None}
    own = {
        "battery": settings.battery.model_copy(update=battery),
        "strategy": StrategySettings(name=OWN_CONTROL, threshold_w=settings.strategy.threshold_w),
        # The PV inverter holds the export limit in any case.
        "limits": LimitSettings(export_limit_w=settings.limits.export_limit_w),
    }
    return trial._replace(settings=settings.model_copy(update=own))
