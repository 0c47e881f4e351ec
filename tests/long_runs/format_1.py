"""The problems of the journals `format_1*.db`. `Works` has a variable and a datum of every kind.

None of these files may ever change: users hold such journals. They were made with the options
below while numpy's generator was seeded otherwise, so no release can retrace their searches.
`format_1.db` was interrupted after 40 evaluations, and `format_1_ended.db` ran to its limit.
"""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

import cooma
from cooma import Model, at_least, at_most, equal, var

OPENING = datetime(2026, 3, 2, 8, tzinfo=UTC)


class Finish(Enum):
    raw = 1
    oiled = 2


@dataclass(frozen=True)
class Supplier:
    name: str
    days: int


class Room(Model):
    seats: int


class Job(Model):
    people: int
    room: Room = var(among="rooms")

    @cooma.constraint
    def seated(self):
        return self.room.seats >= self.people


class Crate(Model):
    items: int = var(ge=1, le=5)

    @cooma.constraint
    def light(self):
        return at_most(self.items, 4)


class Works(Model):
    rooms: list[Room]
    jobs: list[Job]
    tags: set[str]
    rates: dict[str, Decimal]
    grid: cooma.Array
    suppliers: list[Supplier]

    share: Annotated[float, Field(ge=0, le=1)] = var()
    price: Decimal = var(ge=1, le=2, multiple_of=Decimal("0.05"))
    rush: bool = var()
    finish: Finish = var()
    size: Literal["S", "L"] | None = var()
    due: date = var(ge=date(2026, 3, 1), le=date(2026, 3, 31))
    begin: datetime = var(ge=OPENING, le=OPENING + timedelta(hours=8))
    pause: timedelta | None = var(ge=timedelta(0), le=timedelta(hours=1))
    supplier: Supplier = var(among="suppliers")
    shape: tuple[int, int] = var(among=[(1, 2), (2, 1)])
    route: list[int] = var(max_length=3, ge=0, le=4, distinct=True)
    weights: cooma.Array = var(size=(2, 2), ge=-1, le=1)
    crates: list[Crate] = var(max_length=4)
    spare: Crate | None = var()

    @field_validator("route")
    @classmethod
    def not_from_home(cls, route):
        if route[:1] == [0]:
            raise ValueError("it starts at home")
        return route

    @cooma.maximize
    def gain(self):
        calls.append(self)
        return (
            self.share * float(self.price * self.rates["day"])
            + float((self.weights * self.grid).sum())
            + sum(crate.items for crate in self.crates) / len(self.route)
            - self.rush * self.finish.value * self.shape[0] / self.supplier.days
        )

    @cooma.constraint
    def limits(self):
        return {
            "price": at_most(self.price, Decimal("1.8")),
            "due": at_least(self.due, date(2026, 3, 5)),
            "begin": at_most(self.begin, OPENING + timedelta(hours=7)),
            "pause": at_most(self.pause or timedelta(0), timedelta(minutes=50)),
            "share": equal(Fraction(1, 2), self.share, tol=0.45),
            "stock": at_most(np.float32(len(self.crates)), np.inf),
            "clock": at_least(np.datetime64(self.due), np.datetime64("2026-03-02")),
        }


class Wells(Model):
    x: float = var(ge=-3, le=4)

    @cooma.minimize
    def depth(self):
        calls.append(self)
        return min((self.x + 2) ** 2 + 0.2, (self.x - 0.5) ** 2, (self.x - 3) ** 2 + 0.1)


calls = []
WORKS_OPTIONS = {"strategy": "cooma", "max_evaluations": 70}
WELLS_OPTIONS = {"solutions": 3, "max_evaluations": 500}


def works():
    return Works(
        rooms=[Room(seats=4), Room(seats=4), Room(seats=9)],
        jobs=[Job(people=3), Job(people=6)],
        tags={"oak", "ash", "elm"},
        rates={"night": Decimal("2.5"), "day": Decimal("1.5")},
        grid=np.array([[1.0, -2.0], [0.5, 3.0]]),
        suppliers=[Supplier("near", 2), Supplier("far", 9)],
    )
