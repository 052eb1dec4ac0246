"""The SunSpec models that are only read."""

import math
from collections.abc import Callable, Mapping, Sequence

from controller.model.battery import Battery
from sim_plant.emulators.phases import amperes, phases_w
from sim_plant.emulators.registers import F32, U32
from sim_plant.emulators.sunspec_map import Model, scale_for
from sim_plant.plant import State

Power = Callable[[State], float]

_TRACKING = 4
_METER_SCALES = (54, 71, 104)


def hybrid_output_w(state: State) -> float:
    return state.pv_w - state.battery_w


def common_model(model_name: str, unit: int, length: int = 66) -> Model:
    model = Model(1, length, signed=range(67, length + 2), zero=range(2, 66))
    model.set_text(2, 16, "peakshaver")
    model.set_text(18, 16, model_name)
    model.set_text(50, 16, "SIMULATED")
    model.set(66, unit)
    return model


def inverter_model(*, floats: bool = False) -> Model:
    """Model 103 or 113. Conversion has no loss, so AC and DC power are the same."""
    if floats:
        model = Model(113, 60, zero=range(50, 62), floats=range(2, 48, 2))
        model.put(24, F32, 50)  # Hz
        model.set(48, _TRACKING)
    else:
        signed = [6, 13, 14, 15, *range(17, 24), 26, 28, *range(30, 38)]
        model = Model(103, 50, signed, zero=[24, 25, *range(40, 52)])
        model.set(16, 5000)  # Hz
        model.set(17, -2)
        model.set(38, _TRACKING)

    def show(state: State) -> None:
        power_w = hybrid_output_w(state)
        if floats:
            model.put(22, F32, power_w)  # W
            model.put(38, F32, power_w)  # DCW
        else:
            model.set_scaled(14, 15, power_w)  # W
            model.set_scaled(31, 32, power_w)  # DCW

    model.show = show
    return model


def nameplate_model(battery: Battery) -> Model:
    model = Model(120, 26, signed=[4, *range(6, 12), *range(13, 19), 20, 22, 24, 26, 27])
    model.set_scaled(19, 20, battery.capacity_wh)  # WHRtg
    for offset in (3, 23, 25):  # WRtg, MaxChaRte, MaxDisChaRte
        model.set_scaled(offset, offset + 1, battery.power_w)
    return model


def inputs_model(modules: Mapping[str, Power]) -> Model:
    """Model 160. A module whose power is below 0 shows 0."""
    model = Model(160, 8 + 20 * len(modules), signed=range(2, 6), zero=[6, 7])
    model.set(8, len(modules))
    for index, name in enumerate(modules):
        first = 10 + 20 * index
        model.set(first, index + 1)
        model.set_text(first + 1, 8, name)
        model.put(first + 12, U32, 0)  # DCWH
        model.set(first + 16, math.nan)  # Tmp
    power_offsets = range(10 + 11, len(model.words), 20)

    def show(state: State) -> None:
        powers_w = [power(state) for power in modules.values()]
        model.words[4] = exponent = scale_for(*powers_w)
        for offset, power_w in zip(power_offsets, powers_w, strict=True):
            model.set_unsigned(offset, power_w / 10**exponent)

    model.show = show
    return model


def meter_model(*, floats: bool = False, import_sign: int = 1) -> Model:
    """Model 203 or 213."""
    if floats:
        model = Model(213, 124, zero=[124, 125], floats=range(2, 124, 2))
    else:
        counters = [offset for offset in range(38, 107) if offset not in _METER_SCALES]
        model = Model(203, 105, signed=[*range(2, 38), *_METER_SCALES], zero=counters)

    def show(state: State) -> None:
        powers_w = [import_sign * power_w for power_w in (state.grid_w, *phases_w(state))]
        currents_a = [amperes(power_w) for power_w in powers_w[1:]]
        if floats:
            for offset, value in zip((4, 6, 8, 28, 30, 32, 34), currents_a + powers_w, strict=True):
                model.put(offset, F32, value)
        else:
            _set_together(model, (3, 4, 5), 6, [100 * each for each in currents_a], finer=2)
            _set_together(model, (18, 19, 20, 21), 22, powers_w)

    model.show = show
    return model


def _set_together(
    model: Model, offsets: Sequence[int], scale_at: int, values: Sequence[float], finer: int = 0
) -> None:
    """Under one scale factor. The values are in units of ten to the minus `finer`."""
    exponent = scale_for(*values)
    model.set(scale_at, exponent - finer)
    for offset, value in zip(offsets, values, strict=True):
        model.set(offset, value / 10**exponent)


def ac_model(output_w: Power) -> Model:
    phases = [offset for first in (41, 64, 87) for offset in range(first, first + 5)]
    signed = [*range(10, 15), *range(35, 41), *phases, *range(113, 123)]
    model = Model(701, 153, signed, zero=range(123, 155))
    model.show = lambda state: model.set_scaled(10, 116, output_w(state))
    return model


def capacity_model(battery: Battery) -> Model:
    model = Model(713, 7)
    model.set_scaled(2, 7, battery.capacity_wh)  # WHRtg
    model.set(5, 1000)  # SoH
    model.set(8, -1)

    def show(state: State) -> None:
        model.set_unsigned(3, state.soc * model.words[2])  # WHAvail
        model.set_unsigned(4, state.soc * 1000)  # SoC

    model.show = show
    return model


def battery_model(battery: Battery) -> Model:
    model = Model(802, 62, signed=[44, 47, 49, *range(52, 64)], zero=range(26, 34))
    model.set_scaled(3, 53, battery.capacity_wh)  # WHRtg
    model.set_scaled(4, 54, battery.power_w)  # WChaRteMax
    model.set_scaled(5, 54, battery.power_w)  # WDisChaRteMax
    model.set(56, -1)

    def show(state: State) -> None:
        model.set_unsigned(11, state.soc * 1000)  # SoC
        model.set_scaled(47, 63, -state.battery_w)  # W

    model.show = show
    return model
