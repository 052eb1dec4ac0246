"""What an owner must be told before peakshaver commands their inverter."""

from dataclasses import replace

from controller.model.modes import Capabilities, InverterMode
from drivers.device_settings import InverterSettings
from drivers.inverter_setup import InverterSetup

STILL_HELD = "the battery may still be held: run `peakshaver release` when the inverter answers."

UNTRIED = "No profile has been tried on physical hardware: only against emulators."
_SLOW_REPORT_S = 5.5


def capabilities_of(inverter: InverterSettings, setup: InverterSetup) -> Capabilities:
    return inverter.route.capabilities(setup)


def modes_needing_consent(inverter: InverterSettings, setup: InverterSetup) -> list[InverterMode]:
    """Those that go unused without accept_no_watchdog."""
    with_it, without = (
        capabilities_of(inverter, replace(setup, accept_no_watchdog=consent)).modes
        for consent in (True, False)
    )
    nothing_runs = inverter.model_copy(update={"accept_no_watchdog": False}).needs_consent
    return [mode for mode in with_it if nothing_runs or mode not in without]


def duration(seconds: float) -> str:
    for unit, size_s in (("h", 3600), ("min", 60)):
        if seconds % size_s == 0:
            return f"{seconds / size_s:g} {unit}"
    return f"{seconds:g} s"


def watchdog_risk(inverter: InverterSettings) -> str:
    lacks = "does not end a hold by itself" if inverter.watchdog else "has no known watchdog"
    return (
        f"This inverter {lacks}. If the gateway loses power or its network, the battery keeps"
        " to the last command until peakshaver reaches it again."
    )


def unused_modes(inverter: InverterSettings, setup: InverterSetup) -> str | None:
    """What consent would bring and cost, on an inverter that runs without it."""
    if inverter.accept_no_watchdog or inverter.needs_consent:
        return None
    if not (modes := modes_needing_consent(inverter, setup)):
        return None
    return (
        f"This inverter has modes that it does not end by itself ({', '.join(modes)}), so they are"
        " not used. With accept_no_watchdog = true under [inverter] they are, which takes fewer"
        " writes. But if the gateway then loses power or its network, the battery can stay in such"
        " a mode, and not supply the house, until peakshaver reaches it again."
    )


def binds_in_power_cut(inverter: InverterSettings) -> bool:
    return any(mode.binds_in_power_cut for mode in inverter.device_profile.declared.values())


def lasting_reserve(inverter: InverterSettings, setup: InverterSetup) -> str | None:
    reserve = InverterMode.RESERVE
    if reserve not in capabilities_of(inverter, setup).modes or setup.lapses(reserve):
        return None
    return (
        "With backup power, peakshaver keeps the battery's charge by raising the inverter's own"
        " reserve, which the inverter should give up in a power cut. A raised reserve outlives a"
        " dead gateway: the battery then goes below it only in a power cut, until peakshaver"
        " reaches it again or you lower it on the inverter."
    )


def flash_risk(inverter: InverterSettings) -> str:
    known = "flash" in inverter.command_storage
    return (
        f"This inverter's command registers {'are' if known else 'may be'} flash, which wears out"
        " after about 100,000 writes. So peakshaver leaves it mostly under its own control, and"
        " changes its mode only when that pays. That takes some tens of writes a day, out of the"
        f" {inverter.flash_writes_per_day} allowed.{_long_time_out(inverter)}"
    )


def _long_time_out(inverter: InverterSettings) -> str:
    # The longest that it can be: a reserve for power cuts only ever shortens it.
    setup = inverter.setup(inverter.device_profile.pace.poll_s, 0.0, keeps_a_reserve=False)
    if not (setup.renewals_wear_flash and setup.watchdog and setup.watchdog.settable):
        return ""
    return (
        " Its time-out is set long to save writes, so a command stands for up to"
        f" {duration(setup.watchdog_s)} if the gateway dies."
    )


def read_only(inverter: InverterSettings) -> str:
    return (
        f"Profile {inverter.name!r} is read-only: {inverter.read_only}. Only a dry run can start."
    )


def consent_missing(inverter: InverterSettings) -> str:
    return (
        f"{watchdog_risk(inverter)} To accept that, set accept_no_watchdog = true under [inverter]."
    )


def budget_applies(inverter: InverterSettings) -> str:
    if "flash" in inverter.command_storage:
        return flash_risk(inverter)
    return (
        f"{flash_risk(inverter)} If the maker says that the registers are RAM, or you accept the"
        " risk, treat_unknown_storage_as_ram = true under [inverter] lifts the limit: plans are"
        " then followed more closely, with up to thousands of writes a day."
    )


def slow_meter(report_s: float) -> str | None:
    if report_s <= _SLOW_REPORT_S:
        return None
    return (
        f"The meter reports about every {report_s:.0f} s, so short peaks pass before it shows them."
        " Set it to report faster if it can."
    )
