"""The Pivot Optimiser's geometry, step by step."""

import numpy as np
import pytest

from cooma.strategy import Scored, Task
from cooma_solvers import Pivot
from cooma_solvers.pivot import brackets, refill


def task(dimensions):
    return Task(np.zeros(dimensions), np.full(dimensions, 10.0), np.empty((0, dimensions)))


def scored(places, costs):
    return Scored(np.array(places, float)[:, None], np.array(costs, float), np.zeros(len(costs)))


def bracket_by_definition(points, row):
    ways = {j: point - points[row] for j, point in enumerate(points) if any(point != points[row])}
    length = {j: np.linalg.norm(way) for j, way in ways.items()}
    near = min(ways, key=length.get)
    if opposite := [j for j in ways if ways[j] @ ways[near] < 0]:
        return near, min(opposite, key=length.get), False
    return near, min(ways.keys() - {near}, key=lambda j: ways[j] @ ways[near] / length[j]), True


@pytest.mark.parametrize("dimensions", [2, 3, 12])
@pytest.mark.parametrize("scale", [1, 1e-200])
def test_brackets_follow_their_definition(dimensions, scale):
    points = np.random.default_rng(dimensions).normal(size=(30, dimensions))
    found = list(zip(*brackets(points * scale, np.arange(30)), strict=True))
    assert found == [bracket_by_definition(points, row) for row in range(30)]
    assert {border for _, _, border in found} == {True, False}


def test_a_member_in_the_same_place_is_no_neighbour():
    near, rival, border = brackets(np.array([[0.0], [0.0], [1.0], [-2.0]]), np.array([0]))
    assert (near[0], rival[0], border[0]) == (2, 3, False)


@pytest.mark.parametrize("places", [[0, 0, 0], [0, 0, 1], [1, 0, 0, 0]])
def test_any_others_will_do_where_too_few_differ(places):
    rows = np.arange(len(places))
    near, rival, _ = brackets(np.array(places, float)[:, None], rows)
    assert all(len(set(three)) == 3 for three in zip(rows, near, rival, strict=True))


def test_members_beaten_on_both_sides_give_way_to_worse_ones():
    search = Pivot(pool_size=4).start(task(1), np.random.default_rng(0))
    search.tell(scored([1, 2, 3, 4], [0, 2, 1, 3]))
    search.tell(scored([5, 6, 7, 8], [4, 5, 6, 7]))
    assert search.pool.points.ravel().tolist() == [1, 3, 4, 5]


def test_starts_join_the_first_pool():
    started = Task(np.zeros(1), np.ones(1), np.array([[0.25], [0.5]]))
    assert Pivot().start(started, np.random.default_rng(0)).ask()[:2].tolist() == [[0.25], [0.5]]


def test_gaps_are_refilled_in_a_batch_of_their_own():
    search = Pivot(pool_size=4).start(task(1), np.random.default_rng(0))
    search.tell(scored([1, 3, 2, 2], [0, 1, 5, 5]))
    search.tell(scored([2, 2, 2, 2], [5, 5, 5, 5]))
    assert (len(search.pool), search.mid_iteration) == (2, True)
    points = search.ask()
    assert points.shape == (2, 1)
    search.tell(Scored(points, np.array([9.0, -1.0]), np.zeros(2)))
    assert (search.pool.cost.tolist(), search.mid_iteration) == ([-1, 0, 1, 9], False)


def test_a_refill_lies_towards_the_farthest_corner_or_survivor():
    points = refill(np.array([[1.0, 9.0]]), 4000, task(2), np.random.default_rng(0))
    # A lone survivor is the farthest from itself.
    to_corner = points[(points != [1, 9]).any(axis=1)]
    assert len(to_corner) == pytest.approx(2000, abs=150)
    assert np.median(to_corner, axis=0) == pytest.approx([5.5, 4.5], abs=0.4)
    assert (points.min(), points.max()) == (0, 10)


def test_children_are_mirrored_at_a_bound_and_not_piled_on_it():
    search = Pivot().start(task(1), np.random.default_rng(0))
    search.tell(scored(np.geomspace(1e-12, 1, 50), range(50)))
    assert np.concatenate([search.ask() for _ in range(20)]).min() > 0
