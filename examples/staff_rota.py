"""Staff a ward for two weeks with as little pay as the rules allow.

A `Line` is one person's fortnight, and knows the rules of rest. The `Rota` knows how many people
each shift needs. Nothing tells the solver that cover is a sum over lines: it finds that out, and
designs the lines that the rota is short of.
"""

from collections import Counter
from enum import Enum
from itertools import pairwise

import cooma
from cooma import Model, at_least, at_most, var


class Shift(Enum):
    OFF = "."
    EARLY = "E"
    LATE = "L"
    NIGHT = "N"


class Contract(Model):
    name: str
    fewest_shifts: int
    most_shifts: int
    retainer: int
    """Paid for each person, on top of their shifts."""
    people: int


class Line(Model):
    contract: Contract
    days: int
    shifts: list[Shift] = var(size=lambda line: line.days)

    def pay(self) -> int:
        rates = {Shift.OFF: 0, Shift.EARLY: 100, Shift.LATE: 110, Shift.NIGHT: 140}
        weekend = [shift for day, shift in enumerate(self.shifts) if day % 7 >= 5]
        earned = sum(rates[shift] for shift in self.shifts) + sum(rates[s] for s in weekend) // 2
        return self.contract.retainer + earned

    @cooma.constraint
    def workload(self):
        worked = [shift is not Shift.OFF for shift in self.shifts]
        yield at_least(sum(worked), self.contract.fewest_shifts)
        yield at_most(sum(worked), self.contract.most_shifts)
        for day in range(self.days - 5):
            yield at_most(sum(worked[day : day + 6]), 5)

    @cooma.constraint
    def rest(self):
        for today, tomorrow in pairwise(self.shifts):
            yield at_most((today is Shift.LATE) + (tomorrow is Shift.EARLY), 1)
            yield at_most((today is Shift.NIGHT) + (tomorrow in (Shift.EARLY, Shift.LATE)), 1)


class Rota(Model):
    contracts: list[Contract]
    needs: dict[Shift, list[int]]
    """How many people each shift needs, day by day."""
    lines: list[Line] = var(
        max_length=lambda rota: sum(contract.people for contract in rota.contracts),
        templates=lambda rota: [
            Line(contract=contract, days=len(rota.needs[Shift.EARLY]))
            for contract in rota.contracts
        ],
    )

    @cooma.minimize
    def pay(self) -> int:
        return sum(line.pay() for line in self.lines)

    @cooma.constraint
    def cover(self):
        on_duty = Counter(duty for line in self.lines for duty in enumerate(line.shifts))
        return {
            f"day {day + 1}, {shift.name.lower()}": at_least(on_duty[day, shift], need)
            for shift, needs in self.needs.items()
            for day, need in enumerate(needs)
        }

    @cooma.constraint
    def headcount(self):
        hired = Counter(line.contract for line in self.lines)
        return {contract: at_most(hired[contract], contract.people) for contract in self.contracts}

    def cooma_summary(self) -> str:
        rows = [(line.contract.name, "".join(s.value for s in line.shifts)) for line in self.lines]
        return "\n".join(f"{name:10} {shifts}" for name, shifts in sorted(rows))


def ward(weeks: int = 2) -> Rota:
    return Rota(
        contracts=[
            Contract(
                name="full time",
                fewest_shifts=4 * weeks,
                most_shifts=5 * weeks,
                retainer=200 * weeks,
                people=10,
            ),
            Contract(
                name="part time",
                fewest_shifts=2 * weeks,
                most_shifts=3 * weeks,
                retainer=150 * weeks,
                people=12,
            ),
        ],
        needs={
            Shift.EARLY: [5, 5, 4, 5, 6, 3, 3] * weeks,
            Shift.LATE: [4, 3, 4, 4, 4, 3, 2] * weeks,
            Shift.NIGHT: [2, 2, 2, 2, 3, 3, 2] * weeks,
        },
    )


if __name__ == "__main__":
    print(cooma.solve(ward(), seed=1))
