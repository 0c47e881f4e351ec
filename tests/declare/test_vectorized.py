"""Models that ask for whole batches."""

import numpy as np
import pytest
from pydantic import model_validator

import cooma
from cooma import Model, at_least, at_most, equal, var

CENTRE = np.array([0.7, -1.2, 2.1])


class Bowl(Model, vectorized=True):
    x: cooma.Array = var(size=3, ge=-3, le=3)
    n: int = var(ge=0, le=9)
    flags: list[bool] = var(size=2)

    @cooma.minimize
    def height(self):
        return ((self.x - CENTRE) ** 2).sum(axis=-1) + abs(self.n - 4) + np.sum(self.flags, axis=-1)

    @cooma.constraint
    def limits(self):
        return {"low": at_least(self.x, -1), "tie": equal(self.n, 5), "sum": self.n < 8}


def test_batches_arrive_and_every_row_is_counted():
    shapes = []

    class Watched(Bowl):
        def height(self):
            shapes.append((np.shape(self.n), self.x.shape, np.shape(self.flags)))
            return super().height()

    result = cooma.solve(Watched, seed=1, max_evaluations=6000)
    assert all(x == (*n, 3) and flags == (*n, 2) for n, x, flags in shapes)
    assert sum(n[0] if n else 1 for n, _, _ in shapes) == result.evaluations <= 6000
    assert len(shapes) < result.evaluations / 2
    assert result.objective == result.best.height() == pytest.approx(1.04, abs=1e-3)
    assert (type(result.best.n), result.best.flags) == (int, [False, False])
    assert result.constraints == cooma.check(result.best).constraints


def test_it_finds_what_the_single_form_finds():
    class Single(Bowl, vectorized=False):
        pass

    one, many = (cooma.solve(cls, seed=3, max_evaluations=6000) for cls in (Single, Bowl))
    assert many.best.x == pytest.approx(one.best.x, abs=0.02)


@pytest.mark.parametrize(
    "height",
    [
        lambda bowl: float((bowl.x**2).sum()),
        lambda bowl: bowl.x[0] ** 2,
        lambda bowl: (bowl.x - bowl.x.mean()).max(axis=-1),
        lambda bowl: max(bowl.n, 3),
    ],
)
def test_a_method_that_mixes_the_rows_up_is_refused(height):
    with pytest.raises(cooma.ModelError, match=r"Bowl is vectorized.*batch axis"):
        cooma.solve(Bowl, minimize=height, seed=1)


def test_nan_fails_its_row_alone():
    class Root(Model, vectorized=True):
        x: float = var(ge=-1, le=4)

        @cooma.constraint
        def real(self):
            with np.errstate(invalid="ignore"):
                return at_most(np.sqrt(self.x), 1.5)

    with pytest.warns(RuntimeWarning, match="could not be scored"):
        result = cooma.solve(Root, maximize=lambda r: r.x, seed=1, max_evaluations=2000)
    assert result.objective == pytest.approx(2.25, abs=1e-3)


def test_validators_see_single_objects():
    class Even(Model, vectorized=True):
        n: int = var(ge=0, le=99)

        @model_validator(mode="after")
        def even(self):
            if self.n % 2:
                raise ValueError("odd")
            return self

    assert cooma.solve(Even, maximize=lambda e: e.n, seed=1, max_evaluations=500).best.n == 98


def test_a_variable_that_makes_no_array_is_named():
    class Ragged(Model, vectorized=True):
        items: list[int] = var(max_length=3, ge=0, le=1)

    with pytest.raises(cooma.ModelError, match=r"Ragged\.items: with vectorized"):
        cooma.solve(Ragged)


@pytest.mark.parametrize("budget", [1, 2, 6, 7, 8])
def test_the_checks_fit_in_any_budget(budget, recwarn):
    assert cooma.solve(Bowl, seed=1, max_evaluations=budget).evaluations <= budget


def test_cached_refused_and_failed_rows_keep_their_places(recwarn):
    seen = []

    class Grid(Model, vectorized=True):
        a: int = var(ge=0, le=11)
        b: int = var(ge=0, le=11)

        @model_validator(mode="after")
        def apart(self):
            if self.a == self.b:
                raise ValueError("equal")
            return self

        @cooma.maximize
        def value(self):
            if np.ndim(self.a):
                seen.extend(zip(self.a.tolist(), self.b.tolist(), strict=True))
            return np.where(self.a == 9, np.nan, 13.0 * self.a + self.b)

        @cooma.constraint
        def limits(self):
            return at_most(np.stack([self.a, self.b], axis=-1), [10, 7]), self.a + self.b != 12

    result = cooma.solve(Grid, seed=2, solutions=30, max_evaluations=5000)
    pairs = [(a, b) for a in range(11) for b in range(8) if a not in (b, 9, 12 - b)]
    assert [(s.value.a, s.value.b) for s in result.solutions] == pairs[::-1][:30]
    assert all(s.objective == 13 * s.value.a + s.value.b for s in result.solutions)
    assert len(seen) == len(set(seen))


def test_a_method_may_write_its_answers_into_one_array():
    scratch = np.empty(1000)

    class Thrifty(Model, vectorized=True):
        x: cooma.Array = var(size=2, ge=0, le=5)

        @cooma.constraint
        def limits(self):
            out = scratch[: len(self.x)] if self.x.ndim > 1 else None
            yield at_most(np.multiply(self.x[..., 0], 2, out=out), 3)
            yield at_most(np.multiply(self.x[..., 1], 4, out=out), 5)

    result = cooma.solve(Thrifty, maximize=lambda t: t.x.sum(axis=-1), seed=1, max_evaluations=300)
    assert result.best.x == pytest.approx([1.5, 1.25])


def test_a_long_run_turns_to_large_batches():
    sizes = []

    class Wide(Model, vectorized=True):
        x: cooma.Array = var(size=20, ge=-3, le=3)

        @cooma.minimize
        def height(self):
            sizes.append(len(np.atleast_2d(self.x)))
            return ((self.x - 0.7) ** 2).sum(axis=-1)

    cooma.solve(Wide, seed=1, max_evaluations=40_000)
    late = np.array(sizes)[np.cumsum(sizes) > 20_000]
    assert late.mean() > 52
