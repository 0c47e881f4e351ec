"""Hysteresis-divided optimization against its publication, and as a finder of several optima."""

import numpy as np
import pytest

import cooma
from cooma.strategy import Scored, Task
from cooma_models.functions import Himmelblau, ManyOptima, Rastrigin
from cooma_solvers import Hysteresis, hysteresis

PUBLISHED = {
    (6, 7): ([1, 0, 0, 0], [3, 4, 4, 5]),
    (7, 8): ([0, 0, 0, 0], [2, 4, 4, 5]),
    (8, 9): ([0, 0, 0, 0], [2, 3, 4, 5]),
    (9, 10): ([0, 1, 1, 1], [2, 5, 4, 5]),
    (10, 11): ([1, 0, 0, 0], [3, 5, 4, 6]),
}


def regions_below(regions, lattice, sweeps):
    task = Task(np.full(2, -6.0), np.full(2, 6.0), np.empty((0, 2)))
    search = Hysteresis(zoom=False, regions=regions, lattice=lattice).start(task, None)
    for _ in range(sweeps):
        points = search.ask()
        search.tell(Scored(points, Himmelblau.formula(points), np.zeros(len(points))))
    return (search.bests.cost < 0.1).sum()


def table(sweeps):
    return [[regions_below(n, lattice, sweeps) for n in (5, 6, 7, 8)] for lattice in PUBLISHED]


def test_the_published_table_for_fixed_walls():
    assert table(1) == [fixed for fixed, _ in PUBLISHED.values()]


def test_the_published_table_for_moving_walls():
    gaps = np.abs(np.array(table(4)) - [moved for _, moved in PUBLISHED.values()])
    assert (gaps == 0).sum() >= 12
    assert gaps.max() <= 2


@pytest.mark.parametrize("lattice", PUBLISHED)
def test_a_path_visits_half_of_the_lattice(lattice):
    assert len(hysteresis.closed_path(np.array(lattice))) == lattice[0] * lattice[1] / 2


def places(result):
    return np.array(sorted(solution.value.x.tolist() for solution in result.solutions))


def test_the_published_run_finds_all_four_minima():
    published = Hysteresis(zoom=False)
    result = cooma.solve(Himmelblau, strategy=published, solutions=4, max_iterations=4)
    assert result.evaluations <= 4032 + 10
    assert max(solution.objective for solution in result.solutions) < 0.1
    assert places(result) == pytest.approx(np.array(sorted(Himmelblau.minima)), abs=0.1)


@pytest.mark.parametrize("shift", [(0.4, -1.1), (-1.3, 0.9)])
def test_the_solutions_are_the_minima_and_nothing_else(shift):
    problem = Himmelblau(shift=shift)
    result = cooma.solve(problem, strategy="hysteresis", solutions=36, max_evaluations=20_160)
    assert places(result) - shift == pytest.approx(np.array(sorted(Himmelblau.minima)), abs=0.01)


def test_lesser_optima_are_listed_and_points_on_a_slope_are_not():
    problem = Rastrigin(dimensions=2, lower=-2, upper=2, shift=[0.4, -0.45])
    result = cooma.solve(problem, strategy="hysteresis", solutions=5, max_iterations=25)
    assert [s.objective for s in result.solutions] == pytest.approx([0] + [0.995] * 4, abs=0.01)


def test_a_sweep_cut_short_still_yields_its_optima():
    result = cooma.solve(
        cooma.box(-3, 3),
        minimize=lambda p: ManyOptima.formula(p.x - 0.2),
        strategy=Hysteresis(regions=9),
        solutions=9,
        max_evaluations=9 * 7 - 1,
    )
    assert (result.iterations, len(result.solutions)) == (0, 5)


def test_a_sweep_in_pieces_is_the_same_search(monkeypatch):
    def best():
        problem = Rastrigin.shifted(1, dimensions=4)
        return cooma.solve(problem, strategy="hysteresis", seed=1, max_iterations=12).best.x

    whole = best()
    monkeypatch.setattr(hysteresis, "_NUMBERS_IN_A_BATCH", 120)
    assert np.array_equal(best(), whole)


def test_a_small_budget_gets_fewer_regions_and_so_several_sweeps():
    assert cooma.solve(Himmelblau, strategy="hysteresis", max_evaluations=500).iterations >= 3
