"""The problem of `first_release.json`, a result with a value of every kind.

Neither file may ever change: users hold such results.
"""

import math
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from enum import Enum

from pydantic import BaseModel, Field

import cooma
from cooma import Model, var


class Grade(Enum):
    low = 1
    high = 2


class Zone(BaseModel, frozen=True):
    number: int


class Room(Model):
    seats: int


class Lab(Room):
    sinks: int


class Lesson(Model):
    school: "School | None" = None
    room: Room = var(among="rooms")


class Crate(Model):
    items: int = var(ge=1, le=3)


class Stop(Model):
    after: "Stop | None" = None


class School(Model):
    hidden: Room | None = Field(None, exclude=True)
    rents: dict[Room, int]
    rooms: list[Room]
    lessons: list[Lesson]
    walks: dict[tuple[str, str], float]
    shares: dict[Grade | None, Decimal]
    zones: dict[Zone, str]
    words: dict[str, str]
    holidays: dict[date, str] = Field(alias="daysOff")
    logo: bytes
    unknown: list[float]
    line: Stop

    grade: Grade = var()
    opens: datetime = var(
        ge=datetime(2026, 3, 2, 8, tzinfo=UTC), le=datetime(2026, 3, 2, 9, tzinfo=UTC)
    )
    pause: timedelta = var(ge=timedelta(0), le=timedelta(hours=1))
    weights: cooma.Array = var(size=(2, 1), ge=0, le=1)
    crates: list[Crate] = var(size=4)

    @cooma.minimize
    def rent(self):
        return sum(self.rents[lesson.room] for lesson in self.lessons) + self.walks["a", "b"]


def school(stops=110):
    rooms = [Room(seats=20), Room(seats=20), Lab(seats=9, sinks=2)]
    line = None
    for _ in range(stops):
        line = Stop(after=line)
    made = School(
        hidden=rooms[1],
        rents=dict(zip(rooms, (5, 3, 8), strict=True)),
        rooms=rooms,
        lessons=[Lesson(), Lesson()],
        walks={("a", "b"): 0.5},
        shares={Grade.low: Decimal("0.10"), None: Decimal(1)},
        zones={Zone(number=1): "north", Zone(number=2): "süd"},
        words={"$ref": "a word"},
        holidays={date(2026, 5, 1): "a/b"},
        logo=b"\xff\x00",
        unknown=[math.nan, -math.inf],
        line=line,
    )
    for lesson in made.lessons:
        lesson.school = made
    return made
