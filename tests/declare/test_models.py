"""Models as pydantic classes: open variables, validators, private state and plain classes."""

import enum
import functools
import threading
from collections import Counter
from typing import Annotated, Literal

import pytest
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    computed_field,
    field_validator,
    model_validator,
)

import cooma
from cooma import Model, var


def solve(problem, **options):
    return cooma.solve(problem, **{"seed": 1, "max_evaluations": 2000, **options})


class Plate(Model):
    name: str = "plate"
    width: int = var(ge=1, le=9)
    height: int = var(ge=1, le=9)

    @computed_field
    @property
    def area(self) -> int:
        return self.width * self.height

    @cooma.maximize
    def worth(self):
        return self.area


def test_reading_an_open_variable_says_so():
    with pytest.raises(AttributeError, match=r"Plate\.width is an open variable"):
        _ = Plate().width
    assert repr(Plate(height=2)) == "Plate(name='plate', width=<open>, height=2, area=<open>)"


def test_unknown_keywords_are_refused():
    with pytest.raises(ValidationError, match="widht"):
        Plate(widht=3)


def test_objects_are_entities():
    one, twin = Plate(width=1, height=1), Plate(width=1, height=1)
    assert one != twin
    assert Counter([one, twin, one]) == {one: 2, twin: 1}


def test_a_given_variable_stays_and_the_problem_is_not_changed():
    problem = Plate(height=2)
    best = solve(problem).best
    assert best.model_dump() == {"name": "plate", "width": 9, "height": 2, "area": 18}
    assert not hasattr(problem, "width")


def test_marks_are_inherited_and_follow_overrides():
    class Limited(Plate):
        @cooma.constraint
        def fits(self):
            return cooma.at_most(self.width, 5)

    class Tighter(Limited):
        def fits(self):
            return cooma.at_most(self.width, 3)

    class Free(Limited):
        def fits(self):
            return True

    assert [solve(cls).objective for cls in (Limited, Tighter, Free)] == [45, 27, 81]
    assert not Limited(width=6, height=1).fits()


def test_two_objectives_are_refused_with_a_way_to_weight_them():
    class Torn(Plate):
        @cooma.minimize
        def weight(self):
            return self.width

    with pytest.raises(cooma.ModelError, match=r"worth, weight.*weights"):
        solve(Torn)


def test_a_frozen_model_is_solved():
    class Frozen(Plate):
        model_config = ConfigDict(frozen=True)

    assert solve(Frozen).objective == 81


def test_after_validator_waits_and_then_constrains():
    class Slim(Plate):
        @model_validator(mode="after")
        def slim(self):
            if self.width + self.height > 10:
                raise ValueError("too big")
            return self

        def worth(self):
            assert self.width + self.height <= 10
            return self.area

    assert solve(Slim()).objective == 25
    with pytest.raises(ValidationError, match="too big"):
        Slim(width=9, height=9)


def odd(value):
    assert value % 2
    return value


def test_field_validators_constrain():
    class Picky(Model):
        a: Annotated[int, AfterValidator(odd)] = var(ge=0, le=8)
        b: int = var(ge=0, le=8)
        c: list[Annotated[int, AfterValidator(odd)]] = var(size=1, ge=0, le=4)

        @field_validator("b")
        @classmethod
        def below_a(cls, value, info):
            if value >= info.data.get("a", 99):
                raise ValueError("b must be below a")
            return value

    best = solve(Picky, maximize=lambda p: p.a + p.b + p.c[0]).best
    assert (best.a, best.b, best.c) == (7, 6, [3])


def test_a_validator_that_refuses_everything_is_named():
    class Never(Plate):
        @model_validator(mode="after")
        def impossible(self):
            if self.width > 0:
                raise ValueError("no such plate")
            return self

    with pytest.warns(cooma.InfeasibleWarning, match="impossible: no such plate"):
        result = solve(Never)
    assert not result.feasible
    assert isinstance(result.best, Never)


def test_validators_of_parameters_do_not_run_twice():
    class Rod(Model):
        length: float
        tags: list[str]
        cut: float = var(ge=0, le=lambda rod: rod.length)

        @field_validator("length")
        @classmethod
        def to_millimetres(cls, metres):
            return metres * 1000

        @field_validator("tags", mode="before")
        @classmethod
        def split(cls, text):
            return text.split(",")

        @model_validator(mode="after")
        def leaves_a_stub(self):
            assert self.cut <= self.length - 100
            return self

    best = solve(Rod(length=2, tags="a,b"), maximize=lambda rod: rod.cut).best
    assert (best.length, best.tags) == (2000, ["a", "b"])
    assert 1890 < best.cut <= 1900


def test_post_init_that_reads_a_variable_runs_for_each_candidate():
    class Doubled(Model):
        x: int = var(ge=0, le=20)
        _twice: int = PrivateAttr()

        def model_post_init(self, context):
            self._twice = 2 * self.x

    best = solve(Doubled(), minimize=lambda d: abs(d._twice - 14)).best
    assert (best.x, best._twice) == (7, 14)


def test_post_init_of_parameters_alone_is_not_repeated():
    calls = []

    class Tabled(Model):
        size: int
        x: int = var(ge=0, le=99)
        _squares: list[int] = PrivateAttr(default_factory=list)

        def model_post_init(self, context):
            calls.append(1)
            self._squares.extend(n * n for n in range(self.size))

    best = solve(Tabled(size=100), minimize=lambda t: abs(t._squares[t.x] - 49)).best
    assert (best.x, len(best._squares)) == (7, 100)
    assert len(calls) <= 2


def test_post_init_that_indexes_owned_objects_sees_the_filled_ones():
    class Stack(Model):
        plates: list[Plate]
        _by_name: dict = PrivateAttr()

        def model_post_init(self, context):
            self._by_name = {plate.name: plate for plate in self.plates}

    result = solve(Stack(plates=[Plate(name="top")]), maximize=lambda s: s._by_name["top"].area)
    assert result.objective == 81
    assert result.best._by_name["top"] is result.best.plates[0]


def test_memos_are_not_shared_between_candidates():
    class Memo(Model):
        x: int = var(ge=0, le=50)
        _memo: dict = PrivateAttr(default_factory=dict)

        @functools.cached_property
        def offset(self):
            return self.x - 13

        @cooma.minimize
        def error(self):
            return self._memo.setdefault("error", abs(self.offset))

    problem = Memo()
    assert solve(problem).best.x == 13
    assert problem._memo == {}


def test_locks_and_data_are_shared_not_copied():
    class Guarded(Plate):
        connection: object
        _lock: object = PrivateAttr(default_factory=threading.Lock)

    problem = Guarded(connection=threading.Lock())
    best = solve(problem).best
    assert best.connection is problem.connection
    assert best._lock is problem._lock


class Speed(enum.Enum):
    SLOW = 1
    FAST = 2


class Optimiser(BaseModel):
    rate: float = Field(0.5, gt=0, le=1)
    kind: Literal["sgd", "adam"]


class Config(BaseModel):
    layers: int = Field(ge=1, le=8)
    bias: bool = False
    speed: Speed
    optimiser: Optimiser
    epochs: int = Field(3, ge=1, le=9, frozen=True)
    title: str = "run"


def loss(config):
    misses = (not config.bias, config.speed is Speed.SLOW, config.optimiser.kind == "sgd")
    return abs(config.layers - 5) + sum(misses) + (config.optimiser.rate - 0.2) ** 2 - config.epochs


def test_a_plain_pydantic_class_is_a_problem():
    best = solve(Config, minimize=loss, max_evaluations=5000).best
    optimiser = Optimiser(rate=best.optimiser.rate, kind="adam")
    assert best == Config(layers=5, bias=True, speed=Speed.FAST, optimiser=optimiser)
    assert best.optimiser.rate == pytest.approx(0.2, abs=0.01)


def test_validators_of_a_plain_class_constrain():
    class Pair(BaseModel):
        a: int = Field(ge=0, le=9)
        b: int = Field(ge=0, le=9)

        @model_validator(mode="before")
        @classmethod
        def small(cls, data):
            if data["a"] + data["b"] > 6:
                raise ValueError("too much")
            return data

    assert solve(Pair, maximize=lambda p: p.a * p.b).best == Pair(a=3, b=3)


def test_a_plain_field_without_bounds_needs_a_default():
    class Loose(BaseModel):
        size: int = Field(ge=0)

    with pytest.raises(cooma.ModelError, match=r"Loose\.size .*default"):
        solve(Loose, minimize=lambda p: p.size)


def test_a_class_that_needs_parameters_says_which():
    class Needy(Model):
        load: float

    with pytest.raises(cooma.ModelError, match=r"Needy\(load=\.\.\.\)"):
        solve(Needy)


def test_box():
    result = solve(cooma.box([-1, 0], [2, 5]), minimize=lambda p: ((p.x - [1.5, 4]) ** 2).sum())
    assert result.best.x == pytest.approx([1.5, 4], abs=0.01)
    with pytest.raises(cooma.ModelError, match="box"):
        cooma.box([0, 0], [1, 1, 1])


def test_a_validator_of_a_given_field_waits_for_an_open_one():
    class Range(Model):
        low: int = var(ge=0, le=9)
        high: int

        @field_validator("high")
        @classmethod
        def above(cls, value, info):
            if value <= info.data["low"]:
                raise ValueError("high must be above low")
            return value

    assert solve(Range(high=5), maximize=lambda r: r.low).best.low == 4


def test_rules_on_text_narrow_the_choices():
    class Code(Model):
        text: Annotated[str, Field(max_length=2)] = var(among=["a", "ab", "abc"])

    assert solve(Code, maximize=lambda c: len(c.text)).best.text == "ab"


def test_forward_references_between_classes_made_in_a_function():
    def make(limit):
        class Row(Model):
            seats: list["Seat"] = var(size=2)

        class Seat(Model):
            width: int = var(ge=0, le=limit)

        return Row, Seat

    made = [make(3), make(5)]
    widths = [solve(row, maximize=lambda r: r.seats[0].width).objective for row, _ in made]
    assert widths == [3, 5]


def test_usual_slips_are_named():
    with pytest.raises(cooma.ModelError, match=r"Switch\.on: .*var\(\)"):

        class Switch(Model):
            on: bool = var

    stray = Plate()
    with pytest.raises(cooma.ModelError, match=r"reads Plate\.width on an object that is not"):
        solve(Plate, minimize=lambda p: stray.width)
    with pytest.raises(cooma.ModelError, match=r"Call it: worth\(\)"):
        solve(Plate, constraints=lambda p: cooma.at_most(p.worth, 3))
