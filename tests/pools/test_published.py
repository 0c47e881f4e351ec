"""The published algorithm, part by part, through its settings."""

import itertools

import numpy as np
import pytest

import cooma
from cooma import Attribute, Cooma, Model, Pool, at_most, var
from cooma_models.machine_design import Machine

CENTRE = np.array([3.1, -1.7, 0.6, -4.2])
BOX = cooma.box([-5] * 4, [5] * 4)


def distance(p):
    return float(np.linalg.norm(p.x - CENTRE))


def published(problem=BOX, *, settings=(), **options):
    pool = {name: options.pop(name) for name in Pool.model_fields.keys() & options.keys()}
    strategy = Cooma.published(main=Pool(**pool), **dict(settings))
    if problem is BOX:
        options.setdefault("minimize", distance)
    return cooma.solve(problem, strategy=strategy, **{"seed": 1, **options})


@pytest.mark.parametrize("seed", range(3))
def test_it_converges_on_an_off_centre_minimum(seed):
    result = published(max_evaluations=6000, seed=seed)
    # Blind sampling on this budget ends about 0.7 away.
    assert result.objective < 0.01
    assert set(result.operators) == {"movement", "replication", "mutation"}
    assert result.operators["mutation"] > result.operators["movement"] > 0


def test_the_name_and_the_settings_are_one_strategy():
    by_name = cooma.solve(BOX, minimize=distance, strategy="cooma", seed=1, max_iterations=30)
    assert by_name.history == published(max_iterations=30).history


@pytest.mark.parametrize("selection", ["roulette", "tournament"])
@pytest.mark.parametrize("mode", ["uniform", "one_point", "two_point", "superposition"])
def test_replication_alone_improves_the_pool(mode, selection):
    seen = []
    result = published(
        minimize=lambda p: seen.append(p.x) or distance(p),
        size=40,
        movement=0,
        mutation=0,
        replication_scope=1000,
        replication_mode=mode,
        selection=selection,
        max_iterations=60,
    )
    first = np.array(seen[:40])
    assert result.objective < 0.7 * np.linalg.norm(first - CENTRE, axis=1).min()
    assert result.operators["replication"] > result.operators["mutation"] == 0
    copies_values = all(np.isin(x, first).all() for x in seen)
    assert copies_values == (mode != "superposition")


def test_with_no_partner_in_scope_nothing_happens():
    result = published(movement=0, mutation=0, replication_scope=1e-6, max_iterations=30)
    assert result.evaluations == 12


def test_settings_of_one_attribute():
    class Pair(Model):
        held: float = var(ge=0, le=100, tuning=Attribute(mutation=0, variety=0))
        creeping: float = var(ge=0, le=100, tuning=Attribute(mutation_scope=1e-5, variety=0))
        free: float = var(ge=0, le=100)

    best = published(
        Pair,
        minimize=lambda p: p.held + p.creeping + p.free,
        start=Pair(held=50, creeping=50, free=50),
        movement=0,
        mutation_scope=9,
        max_iterations=90,
    ).best
    assert (best.held, best.free) == (50, 0)
    assert 49.5 < best.creeping < 50


def test_variety_keeps_the_start_values():
    seen = []
    start = BOX.model_copy(update={"x": np.ones(4)})
    published(
        minimize=lambda p: seen.append(p.x) or 0,
        start=start,
        variety=0.25,
        size=200,
        max_evaluations=100,
    )
    assert 0.5 < np.mean(np.array(seen) == 1) < 0.75


class Pick(Model):
    n: int = var(ge=0, le=99)

    @cooma.constraint
    def small(self):
        return at_most(self.n, 49)


def test_mode_both_holds_the_best_distinct_objects():
    result = published(Pick, maximize=lambda p: p.n, solutions=5, max_iterations=400)
    assert [solution.value.n for solution in result.solutions] == [49, 48, 47, 46, 45]


def test_mode_unique_holds_distinct_feasible_objects_whatever_their_fitness():
    result = published(
        Pick, maximize=lambda p: p.n, solutions=10, mode="unique", size=10, max_iterations=60
    )
    values = [solution.value.n for solution in result.solutions]
    assert len(set(values)) == 10
    assert max(values) <= 49
    assert min(values) < 30


def test_mode_ranked_lets_the_pool_gather():
    result = published(Pick, maximize=lambda p: p.n, solutions=5, mode="ranked", patience=200)
    assert [solution.value.n for solution in result.solutions] == [49]


def test_bang_finds_the_component_that_the_subpool_lacks():
    def run(bang, seed):
        options = {"settings": {"bang": bang}, "target": 0.5, "max_iterations": 500, "seed": seed}
        return published(Machine(shift=0.3), **options)

    with_bang, without = ([run(bang, seed) for seed in range(3)] for bang in (True, False))
    assert all("bang" not in result.operators for result in without)
    assert sum(r.objective for r in with_bang) < sum(r.objective for r in without) / 2


def test_a_bang_does_not_reach_into_a_scored_parent():
    result = published(Machine, settings={"bang_after": 1}, solutions=12, max_iterations=80)
    assert result.operators["bang"] > 100
    assert all(solution.objective == solution.value.imbalance() for solution in result.solutions)


def test_segments_adapt_a_scope_that_is_far_too_wide():
    def error(segments):
        options = {"segments": segments, "max_iterations": 700, "settings": {"adapt_every": 20}}
        return np.prod([published(seed=seed, **options).objective for seed in range(3)]) ** (1 / 3)

    assert error(4) < error(1) / 3


def test_the_etalon_takes_a_users_preset_when_stalled():
    def widest_step(presets):
        seen = []
        frozen = {"movement": 0, "replication": 0, "mutation_scope": 1e-6, "size": 2}
        settings = {"presets": presets, "preset_after": 5, "adapt_every": 10**6}
        published(
            minimize=lambda p: seen.append(p.x) or 0, settings=settings, max_iterations=99, **frozen
        )
        return max(min(np.abs(x - first).max() for first in seen[:2]) for x in seen)

    quiet = dict.fromkeys(("local", "global"), Pool())
    assert widest_step(quiet) < 1e-4 < 0.5 < widest_step(quiet | {"wild": Pool(mutation_scope=9)})


def test_a_fields_pool_has_its_size():
    made = itertools.count()

    class Counted(Model):
        x: float = var(ge=0, le=1)

        @cooma.minimize
        def own(self):
            return next(made)

    class Holder(Model):
        one: Counted = var(pool=Pool(size=7))
        shares_its_pool: Counted = var()

    result = published(Holder, minimize=lambda h: h.one.x, max_evaluations=1)
    assert next(made) == result.member_evaluations == 7


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Pool(siez=3), "Did you mean 'size'"),
        (lambda: Pool(mode="best"), "ranked"),
        (lambda: Cooma(bang_probability=2), "bang_probability"),
    ],
)
def test_a_bad_setting_is_refused(make, words):
    with pytest.raises(cooma.ModelError, match=words):
        make()
