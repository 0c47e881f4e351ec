"""Starts from an earlier problem, and what a run leaves behind when it ends badly."""

from typing import Annotated

import pytest
from pydantic import Field

import cooma
from cooma import Model, var


class Room(Model):
    seats: int


class Lesson(Model):
    name: str
    room: Room = var(among="rooms")


class School(Model):
    rooms: list[Room]
    lessons: list[Lesson]


class Dial(Model):
    x: Annotated[float, Field(ge=0, le=1)] = var()

    @cooma.minimize
    def error(self):
        return abs(self.x - 0.3)


def begun_from(start, problem):
    return cooma.solve(problem, minimize=lambda _: 0, start=start, max_evaluations=1).best


@pytest.mark.parametrize("seats", [(5, 10, 20, 30), (30, 20, 10), (30, 10)])
@pytest.mark.parametrize("same_objects", [True, False])
def test_a_start_keeps_its_choices_when_rows_were_added_dropped_or_moved(seats, same_objects):
    old = {n: Room(seats=n) for n in (10, 20, 30)}
    lessons = [Lesson(name="art", room=old[10]), Lesson(name="law", room=old[30])]
    rooms = [old[n] if same_objects and n in old else Room(seats=n) for n in seats]
    today = School(rooms=rooms, lessons=[Lesson(name="law"), Lesson(name="art")])
    best = begun_from(School(rooms=list(old.values()), lessons=lessons), today)
    assert [(one.name, one.room.seats) for one in best.lessons] == [("law", 30), ("art", 10)]


def test_objects_in_a_dict_go_by_their_keys():
    class Panel(Model):
        dials: dict[str, Dial]

    start = Panel(dials={"b": Dial(x=0.2), "a": Dial(x=0.1)})
    assert begun_from(start, Panel(dials={"a": Dial(), "b": Dial()})).dials["a"].x == 0.1


def test_every_start_is_scored_however_short_the_time():
    result = cooma.solve(Dial, start=[Dial(x=0.9), Dial(x=0.8), Dial(x=0.3)], max_time=0)
    assert (result.best.x, result.evaluations, result.stop_reason) == (0.3, 3, "max_time")


def test_a_start_outside_pydantics_own_bounds_is_refused():
    with pytest.raises(cooma.ModelError, match=r"x: 5.0 is out of bounds"):
        cooma.solve(Dial, start=Dial().model_copy(update={"x": 5.0}))


def test_a_dict_is_no_start():
    with pytest.raises(cooma.ModelError, match=r"not \{'x': 0.3\}.*model_copy"):
        cooma.solve(Dial, start={"x": 0.3})


@pytest.mark.parametrize("option", ["cache", "progress"])
def test_text_is_no_switch(option):
    with pytest.raises(cooma.ModelError, match=f"{option} must be True or False, not 'no'"):
        cooma.solve(Dial, **{option: "no"})


def test_a_fault_of_the_model_that_shows_late_carries_the_best_so_far():
    def forgetful(dial):
        seen.append(dial.x)
        return dial.x if len(seen) < 20 else None

    seen = []
    with pytest.raises(cooma.ModelError, match="Is a `return` missing") as caught:
        cooma.solve(Dial, minimize=forgetful, seed=1, strategy="cooma")
    assert caught.value.result.objective == min(seen[:-1])
