"""Roy's February: each forecast's error, and the demand charge that it leads to."""

import json

from benchmarks.setting import TINY, command, measured_year

_LAST_DAY = "2020-02-01" if TINY else "2020-02-29"
_FORECASTS = ("recurrent",) if TINY else ("perfect", "recurrent", "day-type")


def main() -> None:
    flags = [measured_year("building_ucsd_police_15min"), "--timezone", "America/Los_Angeles"]
    flags += ["--from", "2020-02-01", "--to", _LAST_DAY, "--capacity-kwh", 100, "--power-kw", 15]
    replaying = ["--strategy", "demand-mpc", "--tariff", "roy", "--efficiency", 1, "--no-hindsight"]
    for forecast in _FORECASTS:
        given = [*flags, "--forecast", forecast, "--json"]
        (rating,) = json.loads(command("demand-study", *given).output)["ratings"]
        month = json.loads(command("replay", *given, *replaying).output)
        print(
            f"{forecast}: error {month['forecast_errors'].get(forecast, 0):.1%}; the mean day"
            f" ${rating['charge_15min']:,.0f}; the month ${month['bill']['with_battery']:,.0f}"
            f" of ${month['bill']['without_battery']:,.0f}"
        )
