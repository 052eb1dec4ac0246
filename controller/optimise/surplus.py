"""What surplus PV earns if the battery does not take it."""

import numpy as np

from controller.limits import SiteLimits
from controller.model.series import Mask, Series
from controller.tariffs.tariff import MarginalPrices


def is_shed(limits: SiteLimits, prices: MarginalPrices) -> Mask:
    """The steps in which PV is shed, and so earns nothing, in place of being exported."""
    return (prices.sell < 0) & limits.curtail_pv


def surplus_price(limits: SiteLimits, prices: MarginalPrices) -> Series:
    return np.where(is_shed(limits, prices), 0.0, prices.sell)
