"""Each phase's power and current, as the Modbus meters show them."""

from collections.abc import Callable, Container, Iterable

from sim_plant.emulators.emulator import PHASE_SHARES, VOLTS
from sim_plant.emulators.registers import DataType, Measurement
from sim_plant.plant import State, WiredState


def phases_w(state: State) -> tuple[float, ...]:
    if isinstance(state, WiredState) and state.phases_w:
        return state.phases_w
    return tuple(state.grid_w * share for share in PHASE_SHARES)


def amperes(power_w: float) -> float:
    """Without a sign, since a driver cannot count on one."""
    return abs(power_w) / VOLTS


def by_phase(
    addresses: Iterable[int],
    data_type: DataType,
    of_power: Callable[[float], float],
    functions: Container[int],
) -> list[Measurement]:
    def shown(phase: int) -> Callable[[State], float]:
        return lambda state: of_power(phases_w(state)[phase])

    return [
        Measurement(address, data_type, shown(phase), functions)
        for phase, address in enumerate(addresses)
    ]
