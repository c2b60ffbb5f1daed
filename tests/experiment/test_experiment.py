import pytest

from trnrp.exact.evaluation import exact_cost
from trnrp.experiment.cell import CellResult, PolicyResult, run_cell
from trnrp.experiment.folder import read_experiment
from trnrp.experiment.grid import Cell, Protocol, grid
from trnrp.experiment.rows import mean_gap, rows_of
from trnrp.heuristics.baselines import PrioritySequence
from trnrp.model.state import State
from trnrp.runtime.errors import InputError

CELL = Cell("circle", 9, 2, 1.5, 0.5)


def test_the_default_grid_is_the_papers_96_square_cells():
    assert len({cell.name for cell in grid()}) == 96
    assert {cell.rewired for cell in grid(nodes=[50], rewired_shares=[0, 0.25, 0.5])} == {0, 12, 25}


def test_each_size_runs_at_least_the_papers_methods():
    papers = {20: {"snrr", "sa1", "sa2", "sa3"}, 30: {"sa2", "sa3"}, 40: {"sa3"}, 50: {"sa3"}}
    assert all(methods | {"ps", "nn"} < set(Protocol().policies_at(n)) for n, methods in papers.items())


def test_the_gap_to_the_optimum_covers_the_exact_gap():
    [row] = rows_of(run_cell(CELL, Protocol(policies=("ps",), scenarios=400), {}))
    exact = 100 * (exact_cost(PrioritySequence(), State.start(CELL.instance(0))) / row.optimum - 1)
    assert row.gap_to == "optimum"
    assert 0.7 * exact < row.gap_low < exact < row.gap_high < 1.3 * exact


def test_cells_with_the_same_storms_do_not_narrow_the_interval():
    result = run_cell(CELL, Protocol(policies=("ps", "nn"), scenarios=30, exact_up_to=0), {})
    assert mean_gap([result] * 4, "nn", ["ps"] * 4).ci95 == pytest.approx(
        mean_gap([result], "nn", ["ps"]).ci95
    )


def test_a_solve_that_does_not_fit_leaves_the_rest_of_the_cell():
    [row] = rows_of(
        run_cell(Cell("square", 50, 0, 0, 0.5), Protocol(policies=("ps",), scenarios=2, exact_up_to=50), {})
    )
    assert (row.optimum, row.gap_to, row.gap_percent) == (None, "ps", 0)


def test_a_folder_without_cells_is_refused(tmp_path):
    with pytest.raises(InputError, match="no finished cell"):
        read_experiment(tmp_path)


def made_up(optimum, regret):
    regrets = None if optimum is None else [regret] * 100
    policies = {
        "p": PolicyResult([50, 70] * 50, regrets, None),
        "q": PolicyResult([45, 75] * 50, regrets, None),
    }
    return CellResult(CELL, 3, optimum, policies)


def test_a_gap_is_a_share_of_the_optimum_with_room_for_a_mistake_that_was_not_seen():
    assert mean_gap([made_up(50, 5)], "p").value == pytest.approx(10)
    # The costs have a standard deviation of 20% of the optimum, and the Poisson limit for no event is 3.69.
    assert mean_gap([made_up(50, 0)], "p").ci95 == pytest.approx((0, 3.6889 * 20 / 100), rel=1e-4)


def test_a_mean_over_solved_and_unsolved_cells_has_students_interval():
    low, high = mean_gap([made_up(50, 0), made_up(None, 0)], "q").ci95
    assert low == pytest.approx(-high)
    assert high > 0
