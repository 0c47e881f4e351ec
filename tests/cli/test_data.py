"""`--data`: documents, and results that are read back."""

import pytest

SCHOOL = """
from __future__ import annotations
from datetime import date, timedelta
from decimal import Decimal
from enum import Enum
from typing import Literal
from pydantic import BaseModel, Field, field_validator, model_validator
import cooma
from cooma import Model, var

class Room(Model):
    seats: int

class Lab(Room):
    sinks: int = 0

class Teacher(Model):
    name: str
    since: date = date(2020, 1, 1)
    lessons: list[Lesson] = []

    @model_validator(mode="after")
    def experienced(self):
        assert self.since.year > 1900
        return self

class Lesson(Model):
    size: int = Field(alias="pupils")
    teacher: Teacher | None = None
    school: School | None = None
    room: Room = var(among="rooms")

    @cooma.constraint
    def fits(self):
        return self.size <= self.room.seats

class School(Model):
    lessons: list[Lesson]
    rooms: list[Room]
    teachers: dict[str, Teacher] = {}

    @model_validator(mode="after")
    def small(self):
        assert all(lesson.size < 100 for lesson in self.lessons), "a class is too large"
        return self

    @cooma.minimize
    def seats(self):
        return sum(room.seats for room in {lesson.room for lesson in self.lessons})

    @cooma.constraint
    def linked(self):
        for lesson in self.lessons:
            yield lesson.school in (None, self)
            yield lesson.teacher is None or lesson in lesson.teacher.lessons

class Metal(Model):
    density: float

METALS = [Metal(density=7.8), Metal(density=2.7)]

class Speed(Enum):
    SLOW = "s"
    FAST = "f"

class Gear(Model):
    teeth: int = var(ge=10, le=12)

class Belt(Model):
    teeth: int = var(ge=5, le=7)

class Machine(Model):
    limit: float = float("inf")
    frame: Metal = var(among=METALS)
    bolts: list[Metal] = var(among=METALS, size=3)
    cover: Metal = var(among=lambda m: [x for x in METALS if x.density < m.limit])
    drives: list[Gear | Belt] = var(size=3)
    speed: Speed = var()
    size: object = var(among=[(1, 2), (3, 4)])
    price: Decimal = var(ge=0, le=1, multiple_of=Decimal("0.05"))
    day: date = var(ge=date(2024, 1, 1), le=date(2024, 2, 1))
    rest: timedelta = var(ge=timedelta(0), le=timedelta(hours=1))
    shape: cooma.Array = var(size=(2, 2), ge=0, le=1)

    @cooma.minimize
    def mass(self):
        return self.frame.density + len(set(self.drives)) + self.shape.sum()

class Cat(Model):
    kind: Literal["cat"]

class Dog(Model):
    kind: Literal["dog"]

class Zoo(Model):
    pets: list[Cat | Dog] = []
    spares: list[Gear | Belt] = []
    best: Cat | Dog | None = None

class Stop(Model):
    next: Stop | None = None

class Line(Model):
    stops: list[Stop]

class Config(BaseModel):
    label: str = "none"
    rate: float = Field(ge=0, le=1)
    depth: int = Field(ge=1, le=5)

    @field_validator("label")
    @classmethod
    def lower(cls, label):
        return label.lower()

Teacher.model_rebuild()
"""

TIMETABLE = {
    "lessons": [
        {"pupils": n, "teacher": {"$ref": "#/teachers/a~1b"}, "school": {"$ref": "#"}}
        for n in (18, 25)
    ],
    "rooms": [{"seats": 20}, {"$type": "Lab", "seats": 30, "sinks": 2}, {"seats": 40}],
    "teachers": {
        "a/b": {
            "name": "Zoë",
            "since": "2011-09-01",
            "lessons": [{"$ref": "#/lessons/0"}, {"$ref": "#/lessons/1"}],
        }
    },
}


@pytest.fixture(autouse=True)
def _school(shell):
    shell.write("school.py", SCHOOL)
    shell.write("timetable.json", TIMETABLE)


def test_identity_classes_and_back_references_are_read(shell):
    result = shell.solved("school.py:School", "--data", "timetable.json")
    assert result["objective"] == 30
    assert [lesson["room"] for lesson in result["best"]["lessons"]] == [{"$ref": "#/rooms/1"}] * 2
    assert result["best"]["rooms"][1] == {"$type": "Lab", "seats": 30, "sinks": 2}


@pytest.mark.parametrize(
    "words",
    [
        ("school.py:School", "--data", "timetable.json"),
        ("school.py:Machine",),
        ("school.py:Config",),
        ("machine-design",),
    ],
)
def test_a_result_is_read_back_as_the_same_solution(shell, words):
    first = shell.solved(*words, "--output", "result.json")
    shell.write("best.json", first["best"])
    for file in ("result.json", "best.json"):
        again = shell.solved(words[0], "--data", file)
        assert (again["best"], again["objective"]) == (first["best"], first["objective"])
        assert again["evaluations"] == 1


def test_a_reference_may_lead_into_a_table(shell):
    shell.write("rooms.csv", "seats\n20\n50\n")
    shell.write("one.toml", '[[lessons]]\nsize = 10\nroom = { "$ref" = "#/rooms/1" }\n')
    result = shell.solved("school.py:School", "--data", "one.toml", "--table", "rooms=rooms.csv")
    assert result["objective"] == 50


def test_a_tag_tells_the_members_of_a_union_apart(shell):
    shell.write(
        "zoo.json", {"best": {"$ref": "#/pets/1"}, "pets": [{"kind": "cat"}, {"kind": "dog"}]}
    )
    best = shell.solved("school.py:Zoo", "--data", "zoo.json")["best"]
    assert best["pets"][1]["$type"] == "Dog"
    assert best["best"] == {"$ref": "#/pets/1"}


def test_a_long_chain_of_references_is_no_deep_nesting(shell):
    stops = [{"next": {"$ref": f"#/stops/{(n + 1) % 1500}"}} for n in range(1500)]
    shell.write("line.json", {"stops": stops})
    assert shell.solved("school.py:Line", "--data", "line.json")["best"] == {"stops": stops}


def test_a_plain_pydantic_class_takes_some_of_its_fields(shell):
    best = shell.solved("school.py:Config", "--set", "depth=2", "--set", "label=ABC")["best"]
    assert (best["depth"], best["label"]) == (2, "abc")
    assert "depth: '9': it should be less than or equal to 5" in shell.refused(
        "school.py:Config", "--set", "depth=9"
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"), [("a.json", '{"label": "Tür"}'), ("a.toml", "label='Tür'")]
)
def test_a_document_may_have_any_usual_encoding(shell, encoding, name, text):
    shell.write(name, text.encode(encoding))
    assert shell.solved("school.py:Config", "--data", name)["best"]["label"] == "tür"


def lesson(**fields):
    return {"rooms": [{"seats": 20}], "lessons": [{"size": 1, **fields}]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lesson(size="many"), "bad.json: lessons[0].size: 'many': it should be a valid integer"),
        (
            lesson(teachr=None),
            "lessons[0].teachr: Lesson has no such field. Did you mean 'teacher'",
        ),
        (lesson(size=100), "bad.json: a class is too large"),
        ({"lessons": []}, "rooms: it is missing"),
        (lesson(room={"$ref": "#/rooms/1"}), "lessons[0].room: $ref '#/rooms/1' leads nowhere"),
        (lesson(room={"$ref": "#/rooms/-1"}), "leads nowhere"),
        (lesson(room={"$ref": "other.json#/rooms/0"}), "leads nowhere"),
        (lesson(room={"$ref": "#/lessons/0/room"}), "leads to a $ref"),
        (lesson(room={"$ref": "#/rooms"}), "must lead to an object"),
        (lesson(room={"$ref": "#/lessons/0"}), "leads to a Lesson, no Room"),
        (lesson(room={"$ref": "#/rooms/0", "seats": 1}), "a $ref stands alone"),
        (lesson(room={"$type": "Labs", "seats": 1}), "no class 'Labs' here. Did you mean 'Lab'"),
        (lesson(room={"$type": "Teacher", "name": "x"}), "no class 'Teacher' here"),
        ({"$ref": "#"}, "not a $ref"),
        ("", "it is empty"),
        ("[]", "the top level must be an object"),
        ('{"rooms": [],\n}', "line 2, column 1: it is not valid JSON. Remove the comma"),
        ("{'rooms': []}", "straight double quotes"),
        ('{"rooms": [] // none\n}', "JSON has no comments"),
        ('{"rooms": [', "It ends too early"),
        ('{"rooms": [], "rooms": []}', "the key 'rooms' twice"),
        ('{"rooms": ' + "9" * 5000 + "}", "limit"),
        ('{"rooms": ' + "[" * 300 + "]" * 300 + "}", "deeper than the limit of 200"),
        ('{"rooms": ' + "[" * 100_000, "deeper than the limit of 200"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_bad_document_is_refused_with_the_place_and_the_cause(shell, content, message):
    shell.write("bad.json", content)
    assert message in shell.refused("school.py:School", "--data", "bad.json")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", {"spares": [{"teeth": 6}]}, 'spares[0]: its class is not clear. Add "$type"'),
        ("a.toml", "pets = [", "not valid TOML"),
        ("a.toml", "a." * 50_000 + "a = 1", "deeper than the limit"),
        ("a.csv", "kind\ncat\n", "Give a table as --table FIELD=a.csv"),
        ("a.yaml", "pets: []", "YAML is not read"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_other_documents_are_refused_with_the_mend(shell, name, content, message):
    shell.write(name, content)
    assert message in shell.refused("school.py:Zoo", "--data", name)
