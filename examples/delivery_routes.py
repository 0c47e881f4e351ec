"""Deliver from a bakery by van. The solver designs the routes, and decides how many to drive."""

import math
from collections import Counter
from itertools import pairwise
from pathlib import Path

import cooma
from cooma import Model, at_most, equal, var


class Stop(Model):
    name: str
    x: float
    y: float
    demand: int


class Route(Model):
    bakery: Stop
    shops: list[Stop]
    visits: list[Stop] = var(among="shops", distinct=True, min_length=1, max_length=8)

    def length(self) -> float:
        legs = pairwise([self.bakery, *self.visits, self.bakery])
        return sum(math.hypot(a.x - b.x, a.y - b.y) for a, b in legs)

    @cooma.constraint
    def fits_the_van(self):
        return at_most(sum(shop.demand for shop in self.visits), 25)


class Morning(Model):
    bakery: Stop
    shops: list[Stop]
    routes: list[Route] = var(
        max_length=6, templates=lambda m: [Route(bakery=m.bakery, shops=m.shops)]
    )

    @cooma.minimize
    def driven(self) -> float:
        return sum(route.length() for route in self.routes)

    @cooma.constraint
    def served_once(self):
        calls = Counter(shop for route in self.routes for shop in route.visits)
        return {shop.name: equal(calls[shop], 1) for shop in self.shops}


bakery, *shops = cooma.read_table(Stop, Path(__file__).with_name("stops.csv"))
result = cooma.solve(Morning(bakery=bakery, shops=shops), seed=1, max_evaluations=5000)

for route in result.best.routes:
    print(f"{route.length():5.1f} km: {' > '.join(shop.name for shop in route.visits)}")
print(f"{result.objective:5.1f} km in all")
