"""The worth of stored energy. Expected values are worked by hand, or are a linear programme's."""

import highspy
import numpy as np
import pytest

from controller.optimise.stored_value import CELLS, FlowOffers, total_saving, work_backwards

BUY_THEN_COVER = np.array([True, False])


def problem(cells, prices, weights=(1.0,), holding=0.0, kept=1.0, at_the_end=0.0):
    """After a first stage in which nothing happens. Axes: stage, scenario, and buy or cover."""
    cells, prices = np.array(cells), np.broadcast_to(prices, np.shape(cells))
    cells, prices = (np.concatenate((0 * each[:1], each)) for each in (cells, prices))
    return (
        FlowOffers(cells, prices, BUY_THEN_COVER),
        np.array(weights),
        np.full((len(cells), CELLS), holding),
        np.full(len(cells), kept),
        np.full(CELLS, at_the_end),
    )


def worth_now(*arguments, **options):
    return work_backwards(*problem(*arguments, **options))[0]


def cells_of(*runs):
    values = [value for count, value in runs for _ in range(count)]
    return pytest.approx(values + [0.0] * (CELLS - len(values)))


def test_the_first_cells_go_to_the_dearest_hour():
    worth = worth_now([[[0, 5]], [[0, 3]]], [[[0, 0.2]], [[0, 0.5]]])
    assert worth[0] == cells_of((3, 0.5), (5, 0.2))


def test_what_can_be_bought_in_time_is_worth_its_price():
    """Of 10 cells that save 0.5, 4 can be bought at 0.1."""
    worth = worth_now([[[4, 0]], [[0, 10]]], [[[0.1, 0]], [[0, 0.5]]])
    assert worth[0] == cells_of((6, 0.5), (4, 0.1))


@pytest.mark.parametrize(("chance", "dear_day", "calm_day"), [(0.1, 1.0, 0.0), (0.3, 0.2, 0.2)])
def test_no_scenario_buys_on_what_it_could_not_have_known(chance, dear_day, calm_day):
    """Four cells at 0.2 save 1 each on one kind of day. All buy above a chance of 0.2, or none."""
    cells = [[[4, 0], [4, 0]], [[0, 4], [0, 0]]]
    worth = worth_now(cells, [0.2, 1.0], weights=(chance, 1 - chance))
    assert worth[0] == cells_of((4, dear_day))
    assert worth[1] == cells_of((4, calm_day))


def test_a_leak_and_a_reward_for_holding_count_in_each_stage():
    worth = worth_now([[[0, 0]], [[0, 0]]], 0.0, holding=0.01, kept=0.5, at_the_end=1.0)
    assert worth[0] == pytest.approx(((1 + 0.01) * 0.5 + 0.01) * 0.5 + 0.01)


@pytest.mark.parametrize("seed", range(5))
def test_a_known_future_saves_what_a_linear_programme_finds(seed):
    random = np.random.default_rng(seed)
    cells, price = random.integers(0, 15, (30, 1, 2)), random.uniform(0.1, 0.5, (30, 1, 1))
    solver = highspy.Highs()
    solver.silent()
    stored = saving = 0
    for (most_in, most_out), each in zip(cells[:, 0].tolist(), price.ravel(), strict=True):
        bought, covered = solver.addVariable(0, most_in), solver.addVariable(0, most_out)
        stored, saving = stored + bought - covered, saving + 0.9 * each * covered - each * bought
        solver.addConstr(0 <= stored <= CELLS)
    solver.maximize(saving)
    assert solver.getObjectiveValue() > 5
    ours = total_saving(*problem(cells, price * [1, 0.9]))
    assert ours == pytest.approx([solver.getObjectiveValue()])
