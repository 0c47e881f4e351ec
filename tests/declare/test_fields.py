"""Every row of the field table, seen from the user's methods and from the result."""

import enum
import math
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Annotated, Literal

import annotated_types as at
import numpy as np
import pytest
from pydantic import Field, PositiveFloat, ValidationError, conint, create_model

import cooma
from cooma import Model, var


class Colour(enum.Enum):
    RED = "r"
    GREEN = "g"
    BLUE = "b"


def values_seen(annotation, variable, evaluations=400, strategy="auto"):
    """Every value of one field that the objective is shown, under pressure towards no value."""
    cls = create_model("Probe", __base__=Model, value=(annotation, variable))
    seen, noise = [], np.random.default_rng(5)

    def objective(probe):
        seen.append(probe.value)
        return noise.random()

    result = cooma.solve(
        cls, minimize=objective, max_evaluations=evaluations, seed=1, strategy=strategy
    )
    assert result.evaluations == len(seen)
    return [*seen, result.best.value]


NOON = datetime(2030, 1, 1, 12, 7, tzinfo=UTC)
QUARTER = timedelta(minutes=15)
SMALL_DOMAINS = {
    "int": (int, var(ge=-2, le=3), [-2, -1, 0, 1, 2, 3]),
    "strict int": (int, var(gt=0, lt=4), [1, 2, 3]),
    "int between fractions": (int, var(ge=0.5, le=3.5), [1, 2, 3]),
    "steps count from zero": (int, var(ge=3, le=21, multiple_of=5), [5, 10, 15, 20]),
    "tenths": (float, var(ge=0.1, le=0.7, multiple_of=0.1), [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
    "decimal": (
        Decimal,
        var(gt=0, le=0.15, multiple_of=0.05),
        [Decimal("0.05"), Decimal("0.10"), Decimal("0.15")],
    ),
    "decimal places": (
        Annotated[Decimal, Field(decimal_places=1)],
        var(ge=1, lt=1.2),
        [Decimal("1.0"), Decimal("1.1")],
    ),
    "log int": (int, var(ge=1, le=6, log=True), [1, 2, 3, 4, 5, 6]),
    "huge int": (int, var(ge=2**70, le=2**70 + 2), [2**70, 2**70 + 1, 2**70 + 2]),
    "equal floats": (float, var(ge=2.5, le=2.5), [2.5]),
    "equal log floats": (float, var(ge=0.3, le=0.3, log=True), [0.3]),
    "equal ints": (int, var(ge=7, le=7), [7]),
    "bool": (bool, var(), [False, True]),
    "enum": (Colour, var(), list(Colour)),
    "narrowed enum": (Colour, var(among=[Colour.BLUE, Colour.RED]), [Colour.RED, Colour.BLUE]),
    "literal": (Literal["a", "a much longer one", 3], var(), ["a", "a much longer one", 3]),
    "floats given as ints": (float, var(among=[3, 1.5]), [1.5, 3.0]),
    "numpy choices": (int, var(among=np.array([4, 8])), [4, 8]),
    "among within bounds": (int, var(among=range(10), ge=7), [7, 8, 9]),
    "tuples as choices": (tuple[int, int], var(among=[(1, 2), (3, 4)]), [(1, 2), (3, 4)]),
    "optional int": (int | None, var(ge=1, le=2), [1, 2, None]),
    "optional bool": (bool | None, var(), [False, True, None]),
    "among is the whole list": (str | None, var(among=["a", "b"]), ["a", "b"]),
    "none among": (str | None, var(among=["a", None]), ["a", None]),
    "date": (
        date,
        var(ge=date(2030, 1, 30), le=date(2030, 2, 1)),
        [date(2030, 1, 30), date(2030, 1, 31), date(2030, 2, 1)],
    ),
    "steps count from the first moment": (
        datetime,
        var(ge=NOON, le=NOON + 2.5 * QUARTER, multiple_of=QUARTER),
        [NOON, NOON + QUARTER, NOON + 2 * QUARTER],
    ),
    "duration": (
        timedelta,
        var(gt=QUARTER, le=3 * QUARTER, multiple_of=QUARTER),
        [2 * QUARTER, 3 * QUARTER],
    ),
    "field": (Annotated[int, Field(ge=0, lt=2)], var(), [0, 1]),
    "conint": (conint(ge=2, le=6, multiple_of=3), var(), [3, 6]),
    "interval": (Annotated[int, at.Interval(gt=0, le=9)], var(le=2), [1, 2]),
    "bounded optional": (Annotated[int, Field(ge=1, le=2)] | None, var(), [1, 2, None]),
    "empty list": (list[int], var(size=0, ge=0, le=3), [[]]),
    "nothing to choose": (list[str], var(max_length=3, among=[]), [[]]),
    "bound per element": (list[int], var(size=2, ge=[0, 5], le=[1, 5]), [[0, 5], [1, 5]]),
    "element constraints": (list[Annotated[int, Field(ge=1)]], var(size=1, le=2), [[1], [2]]),
    "length the pydantic way": (
        Annotated[list[bool], Field(max_length=1)],
        var(),
        [[], [False], [True]],
    ),
    "tuple": (tuple[int, ...], var(size=2, ge=0, le=1, distinct=True), [(0, 1), (1, 0)]),
    "mixed tuple": (tuple[bool, Literal["x"]], var(), [(False, "x"), (True, "x")]),
    "permutation": (list[str], var(among=["a", "b"], distinct=True), [["a", "b"], ["b", "a"]]),
    "distinct within tight bounds": (
        list[int],
        var(ge=[0, 0, 0], le=[2, 1, 0], distinct=True),
        [[2, 1, 0]],
    ),
    "subsets": (
        list[str],
        var(among=["a", "b"], distinct=True, max_length=5),
        [[], ["a"], ["b"], ["a", "b"], ["b", "a"]],
    ),
    "nested lists": (list[list[int]], var(size=(2, 1), ge=4, le=4), [[[4], [4]]]),
    "optional list": (list[int] | None, var(size=1, ge=4, le=4), [[4], None]),
    "list of optionals": (list[int | None], var(size=1, ge=4, le=4), [[4], [None]]),
}


@pytest.mark.parametrize("strategy", ["auto", "cooma"])
@pytest.mark.parametrize("case", SMALL_DOMAINS)
def test_user_code_sees_exactly_the_declared_values(case, strategy):
    annotation, variable, expected = SMALL_DOMAINS[case]
    # By repr, so that 3 does not pass for 3.0, nor a numpy number for a plain one.
    seen = values_seen(annotation, variable, strategy=strategy)
    assert set(map(repr, seen)) == set(map(repr, expected))


@pytest.mark.parametrize("strategy", ["auto", "cooma"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "settings",
    [
        {"ge": 1e-7, "le": 0.3, "log": True},
        {"gt": 0.1, "lt": 0.7, "log": True},
        {"gt": 0, "lt": 1},
        {"ge": -1e300, "le": 1e300},
    ],
)
def test_floats_stay_inside_when_pushed_to_a_bound(settings, sign, strategy):
    cls = create_model("Probe", __base__=Model, x=(float, var(**settings)))
    seen = []
    cooma.solve(
        cls,
        minimize=lambda p: seen.append(p.x) or sign * p.x,
        max_evaluations=1500,
        seed=2,
        strategy=strategy,
    )
    for x in seen:
        assert type(x) is float
        cls(x=x)
    low, high = (settings.get(a, settings.get(b)) for a, b in (("ge", "gt"), ("le", "lt")))
    assert (min(seen) if sign > 0 else max(seen)) == pytest.approx(low if sign > 0 else high)


def test_log_scale_spreads_over_orders_of_magnitude():
    seen = values_seen(float, var(ge=1e-8, le=1, log=True), strategy="cooma")
    assert {math.floor(math.log10(x) / 2) for x in seen} >= {-4, -3, -2, -1}


def test_distinct_floats_stay_distinct_on_a_bound():
    class Three(Model):
        x: list[float] = var(size=3, ge=0, le=1, distinct=True)

    def total(three):
        assert len(set(three.x)) == 3
        return sum(three.x)

    assert cooma.solve(Three, maximize=total, max_evaluations=3000, seed=1).objective > 2.99


def test_array_has_its_shape_and_bounds():
    upper = np.array([1.0, 2.0, 3.0])
    for value in values_seen(cooma.Array, var(size=(2, 3), ge=0.5, le=upper)):
        assert (value.shape, value.dtype) == ((2, 3), np.float64)
        assert ((value >= 0.5) & (value <= upper)).all()


def test_choices_arrive_as_the_very_objects():
    options = [object(), {"unhashable": []}, np.zeros(3)]
    assert set(map(id, values_seen(object, var(among=options)))) == set(map(id, options))


def test_positive_float_gives_the_lower_bound():
    assert all(0 < x <= 2 for x in values_seen(PositiveFloat, var(le=2)))


def test_field_options_pass_through():
    class Beam(Model):
        depth: float = var(ge=1, le=2, alias="Depth (m)", description="of the web")

    assert Beam.model_fields["depth"].description == "of the web"
    assert Beam(depth=1.5).depth == Beam(**{"Depth (m)": 1.5}).depth == 1.5
    assert cooma.solve(Beam, minimize=lambda b: b.depth, seed=1).best.depth == pytest.approx(1)


@pytest.mark.parametrize(
    ("annotation", "variable", "value", "words"),
    [
        (float, var(ge=0, le=1), 1.5, "le=1"),
        (int, var(ge=0, le=9, multiple_of=2), 3, "multiple_of"),
        (str, var(among=["a"]), "b", "not among"),
        (list[int], var(size=2, ge=0, le=1), [0], "not 2"),
        (list[int], var(size=2, ge=0, le=[1, 2]), [2, 2], "element 0"),
        (list[int], var(size=2, ge=0, le=5, distinct=True), [1, 1], "distinct"),
        (cooma.Array, var(size=2, ge=0, le=1), [0, 0, 0], "shape"),
    ],
)
def test_a_given_value_is_validated(annotation, variable, value, words):
    cls = create_model("Probe", __base__=Model, value=(annotation, variable))
    with pytest.raises(ValidationError, match=words):
        cls(value=value)


@pytest.mark.parametrize(
    ("annotation", "variable", "words"),
    [
        (float, var(ge=0), "no upper bound"),
        (float, var(ge=2, le=1), "write ge=1, le=2"),
        (float, var(ge=0, le=math.inf), "not finite"),
        (float, var(ge=0, le=math.nan), "not finite"),
        (float, var(ge=0, le=1, log=True), "above zero"),
        (float, var(gt=1, lt=1), "no value fits"),
        (float, var(ge=0, le=1, multiple_of=0), "above zero"),
        (float, var(ge=0, le=1, size=3), "size does not apply"),
        (float, var(ge=0, le="width"), "lambda self: self.width"),
        (float, var(ge=0, le=[1, 2]), "one bound"),
        (float, var(ge=0, le=lambda p: p.value), "parameters only"),
        (float, var(ge=0, le=lambda p: p.nowhere), "AttributeError"),
        (int, var(ge=0.2, le=0.8), "no value fits"),
        (date, var(ge=1, le=2), "not a date"),
        (str, var(), "among"),
        (str, var(among=[]), "nothing to choose"),
        (str, var(among=[1]), "declared type"),
        (str, var(among=[None]), "Add `. None`"),
        (str, var(among="valeu"), "Did you mean 'value'"),
        (list[int], var(ge=0, le=1), "needs its length"),
        (list[int], var(size=3, ge=0, le=[1, 2]), "2 values"),
        (list[int], var(size=3, ge=0, le=1, distinct=True), "from 2 values"),
        (list[int], var(min_length=3, max_length=2, ge=0, le=1), "min_length=3"),
        (list[int], var(size=-1, ge=0, le=1), "whole number"),
        (cooma.Array, var(ge=0, le=1), "needs its size"),
        (cooma.Array, var(size=3, ge=0, le=[1, 2]), "do not fit"),
    ],
)
def test_a_faulty_field_is_named_with_its_cause(annotation, variable, words):
    cls = create_model("Probe", __base__=Model, value=(annotation, variable))
    with pytest.raises(cooma.ModelError, match=rf"Probe\.value: .*{words}"):
        cooma.solve(cls, minimize=lambda p: pytest.fail("the search began"))


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"amoung": [1]}, "'among'"), ({"low": 0}, "ge="), ({"default": 1}, "start=")],
)
def test_an_unknown_setting_is_refused(settings, words):
    with pytest.raises(cooma.ModelError, match=words):
        var(**settings)
