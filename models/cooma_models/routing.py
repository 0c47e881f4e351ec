"""A round trip through every stop, and deliveries from a depot by several vehicles."""

import math
from collections import Counter
from html import escape
from itertools import accumulate, cycle, pairwise
from typing import Any, Self

from pydantic import (
    Field,
    FiniteFloat,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

import cooma
from cooma import Model, at_most, equal, var


class Stop(Model):
    """A place on a flat map."""

    name: str = ""
    x: FiniteFloat
    y: FiniteFloat
    demand: NonNegativeFloat = 0
    """What is delivered here, in the unit of the vehicles' capacity."""

    @property
    def label(self) -> str:
        return self.name or f"({self.x:.10g}, {self.y:.10g})"


class Tour(Model):
    """Visit every stop once and return to the first, by the shortest way."""

    stops: list[Stop] = Field(min_length=1)
    """The tour begins and ends at the first."""
    rounded: bool = False
    """Round each leg to a whole number, as TSPLIB does."""
    visits: list[Stop] = var(among=lambda tour: tour.stops[1:], distinct=True)

    def path(self) -> list[Stop]:
        return [self.stops[0], *self.visits, self.stops[0]]

    @cooma.minimize
    def length(self) -> float:
        return sum(_legs(self.path(), self.rounded))

    def cooma_summary(self) -> str:
        return f"{_itinerary(self.path())}\nTotal: {len(self.stops)} stops, {self.length():g} long"

    def cooma_table(self) -> list[dict[str, object]]:
        return _rows(self.path(), self.rounded)

    def cooma_picture(self) -> str:
        return _map(self.stops, [self.path()])


class Route(Model):
    """One vehicle's trip from the depot and back."""

    depot: Stop
    customers: list[Stop]
    capacity: float
    rounded: bool = False
    visits: list[Stop] = var(
        among="customers", distinct=True, min_length=1, max_length=lambda r: r.most_visits()
    )

    def most_visits(self) -> int:
        loads = accumulate(sorted(customer.demand for customer in self.customers))
        return sum(load <= self.capacity * (1 + _ROUNDING) for load in loads)

    def path(self) -> list[Stop]:
        return [self.depot, *self.visits, self.depot]

    def length(self) -> float:
        return sum(_legs(self.path(), self.rounded))

    def load(self) -> float:
        return sum(customer.demand for customer in self.visits)

    @cooma.constraint
    def fits(self) -> Any:
        return at_most(self.load(), self.capacity * (1 + _ROUNDING))


class Deliveries(Model):
    """Serve every customer from one depot, with the least driving and no vehicle overloaded."""

    stops: list[Stop] = Field(min_length=2)
    """The depot, and then the customers."""
    capacity: PositiveFloat
    """What one vehicle carries."""
    vehicles: PositiveInt | None = None
    """The most routes. None allows as many as are useful."""
    rounded: bool = False
    """Round each leg to a whole number, as VRPLIB does."""
    routes: list[Route] = var(
        max_length=lambda plan: plan.vehicles or len(plan.customers),
        templates=lambda plan: [
            Route(
                depot=plan.stops[0],
                customers=plan.customers,
                capacity=plan.capacity,
                rounded=plan.rounded,
            )
        ],
    )

    @property
    def customers(self) -> list[Stop]:
        return self.stops[1:]

    @model_validator(mode="after")
    def _loads_fit_a_vehicle(self) -> Self:
        for customer in self.customers:
            if customer.demand > self.capacity:
                raise ValueError(
                    f"{customer.label} needs {customer.demand:g}, but a vehicle carries "
                    f"{self.capacity:g}. Split it into several stops, or raise the capacity"
                )
        return self

    @cooma.minimize
    def length(self) -> float:
        return sum(route.length() for route in self.routes)

    @cooma.constraint
    def served_once(self) -> Any:
        calls = Counter(customer for route in self.routes for customer in route.visits)
        return [equal(calls[customer], 1) for customer in self.customers]

    def cooma_summary(self) -> str:
        lines = [
            f"Route {number}: {_itinerary(route.path())} "
            f"(load {route.load():g}, {route.length():g} long)"
            for number, route in enumerate(self.routes, start=1)
        ]
        return "\n".join([*lines, f"Total: {len(self.routes)} routes, {self.length():g} long"])

    def cooma_table(self) -> list[dict[str, object]]:
        return [
            {"route": number, **row, "demand": 0 if stop is route.depot else stop.demand}
            for number, route in enumerate(self.routes, start=1)
            for row, stop in zip(_rows(route.path(), self.rounded), route.path(), strict=True)
        ]

    def cooma_picture(self) -> str:
        return _map(self.stops, [route.path() for route in self.routes])


_ROUNDING = 1e-12
"""Loads of 0.1 and 0.2 fill a vehicle of 0.3, although as floats they add up to a little more."""
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#555555")
_MAP_SIZE, _MARGIN = 600, 50
_MOST_LABELS = 80


def _legs(path: list[Stop], rounded: bool) -> list[float]:
    legs = [math.hypot(a.x - b.x, a.y - b.y) for a, b in pairwise(path)]
    return [int(leg + 0.5) for leg in legs] if rounded else legs


def _itinerary(path: list[Stop]) -> str:
    return " > ".join(stop.label for stop in path)


def _rows(path: list[Stop], rounded: bool) -> list[dict[str, object]]:
    driven = accumulate(_legs(path, rounded), initial=0)
    return [
        {"visit": visit, "stop": stop.label, "x": stop.x, "y": stop.y, "driven": round(far, 6)}
        for visit, (stop, far) in enumerate(zip(path, driven, strict=True))
    ]


def _map(stops: list[Stop], paths: list[list[Stop]]) -> str:
    """The paths in their own colours, with north at the top and the first stop drawn larger."""
    xs, ys = [stop.x for stop in stops], [stop.y for stop in stops]
    west, north, wide, high = min(xs), max(ys), max(xs) - min(xs), max(ys) - min(ys)
    scale = _MAP_SIZE / (max(wide, high) or 1)

    def at(stop: Stop) -> tuple[float, float]:
        return _MARGIN + (stop.x - west) * scale, _MARGIN + (north - stop.y) * scale

    shapes = []
    for path, colour in zip(paths, cycle(_COLOURS)):
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in map(at, path))
        shapes.append(
            f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>'
        )
    for stop in stops:
        (x, y), radius = at(stop), 7 if stop is stops[0] else 3
        title = f"<title>{escape(stop.label)}</title>"
        shapes.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}">{title}</circle>')
        if stop.name and len(stops) <= _MOST_LABELS:
            shapes.append(f'<text x="{x:.1f}" y="{y - radius - 3:.1f}">{escape(stop.name)}</text>')
    box = f"0 0 {wide * scale + 2 * _MARGIN:.0f} {high * scale + 2 * _MARGIN:.0f}"
    return (
        f'<svg viewBox="{box}" xmlns="http://www.w3.org/2000/svg" font-family="sans-serif" '
        f'font-size="11" text-anchor="middle" fill="#222222">{"".join(shapes)}</svg>'
    )
