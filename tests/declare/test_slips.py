"""Declarations that are easy to get wrong, or that are seldom met."""

import abc
from datetime import UTC, datetime, timedelta

import pytest
from pydantic import AwareDatetime, BaseModel, Field, create_model

import cooma
from cooma import Model, var


def solve(problem, **options):
    return cooma.solve(problem, seed=1, max_evaluations=40, strategy="cooma", **options)


def holding(annotation, field):
    return create_model("Shop", __base__=Model, part=(annotation, field))


class Room(Model):
    seats: int

    @cooma.constraint
    def roomy(self):
        return 60 / self.seats < 10 if self.seats < 99 else {}[self.seats]


class Crate(Model):
    items: int = var(ge=1, le=3)


class Sack(Model):
    full: bool = var()


class Shape(Model, abc.ABC):
    @abc.abstractmethod
    def area(self): ...


class Plain(BaseModel):
    n: int = var(ge=0, le=1)


@pytest.mark.parametrize(
    ("annotation", "field", "message"),
    [
        (Room, var(), r"Shop.part: to choose among objects .* write among=.*Room.seats"),
        (Shape, var(), "Shop.part: .*Shape is abstract. Name one of its subclasses"),
        (set[int], var(among=[1, 2]), "Shop.part: a set cannot .* distinct=True"),
        (tuple[Crate, Sack], var(size=2), "Shop.part: a tuple of designed objects needs one type"),
        (list[Crate | None], var(size=2), "Shop.part: .* cannot hold None.*max_length"),
        (Room, var(among=[Room(seats=99)]), r"Shop.part: roomy fails on the choice .*KeyError"),
        (Plain, Field(default_factory=Plain), r"Plain.n \(at part\): .* must be a cooma.Model"),
    ],
)
def test_the_field_and_the_mend_are_named(annotation, field, message):
    with pytest.raises(cooma.ModelError, match=message):
        solve(holding(annotation, field))


def test_a_choice_whose_rule_divides_by_zero_is_left_out():
    rooms = [Room(seats=0), Room(seats=20)]
    assert solve(holding(Room, var(among=rooms))).best.part is rooms[1]


def test_whole_sets_can_be_chosen():
    shop = holding(set[int], var(among=[{1}, {1, 2}]))
    assert solve(shop, maximize=lambda s: len(s.part)).best.part == {1, 2}


def test_a_fixed_tuple_of_designed_objects_has_its_length():
    assert len(solve(holding(tuple[Crate, Crate], var())).best.part) == 2


def test_pydantics_aware_datetime_is_a_datetime():
    first, hour = datetime(2026, 3, 2, 8, tzinfo=UTC), timedelta(hours=1)
    shop = holding(AwareDatetime, var(ge=first, le=first + 3 * hour, multiple_of=hour))
    assert solve(shop, maximize=lambda s: s.part.hour).best.part == first + 3 * hour


def test_plain_models_in_a_default_list_are_searched_too():
    class Layer(BaseModel):
        width: int = Field(1, ge=1, le=4)

    class Net(BaseModel):
        layers: list[Layer] = [Layer(), Layer(width=2)]

    best = solve(Net, maximize=lambda net: sum(layer.width for layer in net.layers)).best
    assert [layer.width for layer in best.layers] == [4, 2]


def test_repr_stays_short_among_objects_that_refer_to_each_other():
    class Town(Model):
        roads: list["Town"] = []

    towns = [Town() for _ in range(9)]
    for town in towns:
        town.roads = towns
    line = Town()
    for _ in range(2000):
        line = Town(roads=[line])
    assert max(len(repr(towns[0])), len(str(towns[0])), len(repr(line))) < 2000
    assert repr(holding(list[Room], ...)(part=[Room(seats=9)] * 2)).count("seats=9") == 2
