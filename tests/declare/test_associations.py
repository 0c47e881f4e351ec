"""Owned, chosen and pooled objects, declared with postponed annotations."""

from __future__ import annotations

from collections import Counter

import pytest

import cooma
from cooma import Model, at_least, at_most, var


def solve(problem, **options):
    return cooma.solve(problem, **{"seed": 1, "max_evaluations": 3000, **options})


class Timetable(Model):
    lessons: list[Lesson]
    rooms: list[Room]
    slots: int = 2

    @cooma.constraint
    def no_clash(self):
        used = Counter((lesson.room, lesson.slot) for lesson in self.lessons)
        return at_most(max(used.values(), default=0), 1)


class Room(Model):
    seats: int


class Lesson(Model):
    pupils: int
    timetable: Timetable | None = None
    room: Room = var(among="rooms")
    slot: int = var(ge=0, lt=lambda lesson, timetable: timetable.slots)

    @cooma.constraint
    def seated(self):
        return at_least(self.room.seats, self.pupils)


def school(*pupils):
    rooms = [Room(seats=20), Room(seats=20), Room(seats=40)]
    return Timetable(rooms=rooms, lessons=[Lesson(pupils=n) for n in pupils])


def test_owned_objects_are_filled_with_the_very_choices():
    problem = school(35, 30, 10, 10, 10, 10)
    result = solve(problem)
    assert result.feasible
    assert Counter(lesson.room for lesson in result.best.lessons) == dict.fromkeys(problem.rooms, 2)
    assert not hasattr(problem.lessons[0], "room")


def test_a_broken_rule_of_an_owned_object_has_its_path():
    with pytest.warns(cooma.InfeasibleWarning, match="seated"):
        (broken,) = solve(school(10, 45)).violations
    assert (broken.path, broken.name) == ("lessons[1]", "seated")
    assert (broken.left, broken.right, broken.amount) == (40, 45, 5)


def test_back_references_lead_to_the_filled_owner():
    problem = school(10, 10)
    for lesson in problem.lessons:
        lesson.timetable = problem
    best = solve(problem).best
    assert all(lesson.timetable is best for lesson in best.lessons)
    assert problem.lessons[0].timetable is problem
    assert "timetable=Timetable(...)" in repr(best)


def test_an_empty_list_of_owned_objects():
    assert solve(school()).best.lessons == []


def test_a_given_value_is_checked_against_the_data():
    problem = school(10)
    problem.lessons[0] = Lesson(pupils=10, slot=5, room=problem.rooms[0])
    with pytest.raises(cooma.ModelError, match=r"Lesson\.slot \(at lessons\[0\]\).*lt=2"):
        solve(problem)
    assert [row.name for row in cooma.check(problem).violations] == ["slot"]


class Gear(Model):
    teeth: int = var(ge=10, le=30)


class Drive(Model):
    gears: dict[str, Gear]
    spare: tuple[Gear, ...]
    leader: Gear = var(among="spare")


def test_an_object_reached_twice_is_one_and_choices_are_the_filled_versions():
    first, second = Gear(), Gear()
    problem = Drive(gears={"a": first, "b": second}, spare=(second, first))
    best = solve(problem, minimize=lambda d: abs(d.leader.teeth - 17) + d.gears["a"].teeth).best
    assert best.spare == (best.gears["b"], best.gears["a"])
    assert best.leader is best.gears["b"]
    assert [gear.teeth for gear in best.spare] == [17, 10]


def test_an_open_choice_must_be_owned():
    class Stray(Model):
        gear: Gear = var(among=[Gear()])

    with pytest.raises(cooma.ModelError, match="does not own"):
        solve(Stray)


class Shape(Model):
    def area(self) -> float:
        raise NotImplementedError


class Square(Shape):
    side: int = var(ge=1, le=5)

    def area(self):
        return self.side**2


class Strip(Shape):
    length: int = var(ge=1, le=9)

    def area(self):
        return self.length

    @cooma.constraint
    def short(self):
        return at_most(self.length, 7)


class BySubclass(Model):
    shapes: list[Shape] = var(size=2, templates=[Square, Strip])


class ByUnion(Model):
    shapes: tuple[Square | Strip, ...] = var(size=2)


class ByName(Model):
    kinds: list[Shape] = [Square(), Strip()]
    shapes: list[Shape] = var(size=2, templates="kinds")


@pytest.mark.parametrize("strategy", ["auto", "cooma"])
@pytest.mark.parametrize("cls", [BySubclass, ByUnion, ByName])
def test_several_classes_share_one_pool(cls, strategy):
    result = solve(
        cls, minimize=lambda p: abs(sum(s.area() for s in p.shapes) - 31), strategy=strategy
    )
    assert sorted(shape.area() for shape in result.best.shapes) == [6, 25]
    assert cooma.check(result.best).feasible


def test_a_members_constraints_bind_and_equal_members_are_one_object():
    class Strips(Model):
        first: Strip = var()
        others: list[Strip] = var(max_length=3)

    def total(p):
        strips = [p.first, *p.others]
        assert len(set(strips)) == len({strip.length for strip in strips})
        return sum(strip.length for strip in strips)

    result = solve(Strips, maximize=total)
    assert result.objective == 28
    assert all(strip is result.best.first for strip in result.best.others)


def test_distinct_and_optional_members():
    class Mixed(Model):
        strips: list[Strip] = var(size=3, distinct=True)
        extra: Square | None = var()

    def worth(p):
        assert len({strip.length for strip in p.strips}) == 3
        return sum(strip.length for strip in p.strips) - (p.extra.side if p.extra else 0)

    best = solve(Mixed, maximize=worth).best
    assert (sorted(strip.length for strip in best.strips), best.extra) == ([5, 6, 7], None)


class Shelf(Model):
    strips: list[Strip] = var(size=2)

    @cooma.maximize
    def length(self):
        return sum(strip.length for strip in self.strips)

    @cooma.constraint
    def fits(self):
        return at_most(self.length(), 11)


class Cupboard(Model):
    shelves: list[Shelf] = var(min_length=1, max_length=3)


class Kitchen(Model):
    cupboards: list[Cupboard] = var(size=2)

    @cooma.maximize
    def length(self):
        return sum(shelf.length() for c in self.cupboards for shelf in c.shelves)


@pytest.mark.parametrize("strategy", ["auto", "cooma"])
def test_pools_nest_to_any_depth(strategy):
    result = solve(Kitchen, strategy=strategy, target=66, max_evaluations=20_000)
    assert result.objective == cooma.check(result.best).objective == 66


class Stop(Model):
    name: str
    network: Network | None = None


class Line(Model):
    stops: list[Stop] = var(among="stops_served", distinct=True, size=2)


class Network(Model):
    stops_served: list[Stop]
    lines: list[Line] = var(size=2)

    @cooma.maximize
    def covered(self):
        return sum(any(stop in line.stops for line in self.lines) for stop in self.stops_served)


def test_members_refer_to_the_copies_of_their_own_parent():
    problem = Network(stops_served=[Stop(name=name) for name in "abcd"])
    for stop in problem.stops_served:
        stop.network = problem
    best = solve(problem, target=4).best
    assert best.covered() == 4
    assert all(stop.network is best for line in best.lines for stop in line.stops)


class Hen(Model):
    egg: Egg = var()


class Egg(Model):
    hens: list[Hen] = var(max_length=2)


def test_a_cycle_of_pools_is_named():
    with pytest.raises(cooma.ModelError, match=r"Hen\.egg -> Egg\.hens -> Hen"):
        solve(Hen)


def test_a_member_that_can_never_be_feasible_is_reported():
    class Long(Strip):
        @cooma.constraint
        def long(self):
            return at_least(self.length, 20)

    class Holder(Model):
        strip: Strip = var(templates=[Long])

    with pytest.warns(cooma.InfeasibleWarning, match=r"strip\.long"):
        assert not solve(Holder).feasible


def test_a_template_of_the_wrong_class_is_refused():
    class Wrong(Model):
        strip: Strip = var(templates=[Square])

    with pytest.raises(cooma.ModelError, match=r"Wrong\.strip: .*no Strip"):
        solve(Wrong)


def test_nothing_stored_on_an_owned_object_reaches_the_next_candidate():
    def teeth(drive):
        for gear in drive.gears.values():
            assert "scratch" not in vars(gear)
            vars(gear)["scratch"] = 1
        total = sum(gear.teeth for gear in drive.gears.values())
        drive.gears["a"].teeth = 0
        return total

    gears = {name: Gear() for name in "abc"}
    assert solve(Drive(gears=gears, spare=(gears["c"],)), minimize=teeth).objective == 30


def test_a_variable_may_share_its_name_with_the_owners_list():
    class Driver(Model):
        rooms: list[Room] = var(among="rooms", size=1)

    class Depot(Model):
        rooms: list[Room]
        driver: Driver

    depot = Depot(rooms=[Room(seats=1), Room(seats=2)], driver=Driver())
    best = solve(depot, maximize=lambda d: d.driver.rooms[0].seats).best
    assert best.driver.rooms == depot.rooms[1:]
