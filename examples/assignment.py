"""Give each job to a machine, at the least cost and within every machine's hours.

The model is plain objects and sums. The solver finds that it is linear in the choices, and solves
it as an integer program.
"""

import random

import cooma
from cooma import Model, at_most, var


class Machine(Model):
    name: str
    hours: float
    speed: float
    """Pieces an hour."""
    rate: float
    """Cost of an hour."""
    widest: int


class Job(Model):
    name: str
    pieces: int
    width: int
    machine: Machine = var(among="machines")

    def hours(self) -> float:
        return 0.5 + self.pieces / self.machine.speed

    @cooma.constraint
    def fits(self) -> bool:
        return self.width <= self.machine.widest


class Week(Model):
    machines: list[Machine]
    jobs: list[Job]

    def load(self, machine: Machine) -> float:
        return sum(job.hours() for job in self.jobs if job.machine is machine)

    @cooma.minimize
    def cost(self) -> float:
        return sum(job.hours() * job.machine.rate for job in self.jobs)

    @cooma.constraint
    def within_hours(self):
        return {machine: at_most(self.load(machine), machine.hours) for machine in self.machines}

    def cooma_summary(self) -> str:
        return "\n".join(
            f"{machine.name:8} {self.load(machine):4.1f} of {machine.hours:g} h: "
            + " ".join(job.name for job in self.jobs if job.machine is machine)
            for machine in self.machines
        )


if __name__ == "__main__":
    orders = random.Random(7)
    week = Week(
        machines=[
            Machine(name="laser", hours=30, speed=100, rate=60, widest=1500),
            Machine(name="plasma", hours=40, speed=50, rate=38, widest=3000),
            Machine(name="punch", hours=20, speed=125, rate=55, widest=1000),
            Machine(name="waterjet", hours=40, speed=25, rate=45, widest=3000),
        ],
        jobs=[
            Job(
                name=f"J{number}",
                pieces=25 * orders.randint(2, 16),
                width=orders.choice([400, 800, 900, 1200, 1400, 2500]),
            )
            for number in range(1, 25)
        ],
    )
    print(cooma.solve(week, seed=1))
