"""Three standard problems of machine design, with floats, whole numbers and stock sizes.

Several variants circulate under each name. `optimum` is the best known value for these formulas.
"""

from math import hypot, pi
from typing import ClassVar

import cooma
from cooma import Model, at_least, at_most, var

PLATE = 0.0625
"""Rolled steel comes in sixteenths of an inch."""


class PressureVessel(Model):
    """The cheapest cylinder with hemispherical heads (Sandgren, 1990); the minimum is 6059.7143."""

    optimum: ClassVar[float] = 6059.7143
    shell: float = var(ge=PLATE, le=99 * PLATE, multiple_of=PLATE, description="Thickness, inches")
    head: float = var(ge=PLATE, le=99 * PLATE, multiple_of=PLATE, description="Thickness, inches")
    radius: float = var(ge=10, le=200, description="Inner radius, inches")
    length: float = var(ge=10, le=200, description="Without the heads, inches")

    @cooma.minimize
    def cost(self) -> float:
        shell, head, radius, length = self.shell, self.head, self.radius, self.length
        material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        welding = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
        return material + welding

    @cooma.constraint
    def walls(self) -> dict[str, object]:
        return {
            "shell": at_least(self.shell, 0.0193 * self.radius),
            "head": at_least(self.head, 0.00954 * self.radius),
        }

    @cooma.constraint
    def volume(self) -> object:
        return at_least(pi * self.radius**2 * (self.length + 4 / 3 * self.radius), 1_296_000)


class CoilSpring(Model):
    """The lightest spring for a given load (Belegundu and Arora); the minimum is 0.0126652."""

    optimum: ClassVar[float] = 0.0126652
    wire: float = var(ge=0.05, le=2, description="Diameter of the wire")
    diameter: float = var(ge=0.25, le=1.3, description="Mean diameter of a coil")
    coils: float = var(ge=2, le=15, description="Active coils")

    @cooma.minimize
    def weight(self) -> float:
        return (self.coils + 2) * self.diameter * self.wire**2

    @cooma.constraint
    def deflection(self) -> object:
        return at_least(self.diameter**3 * self.coils, 71785 * self.wire**4)

    @cooma.constraint
    def shear_stress(self) -> object:
        wire, diameter = self.wire, self.diameter
        torsion = (4 * diameter**2 - wire * diameter) / (12566 * wire**3 * (diameter - wire))
        return at_most(torsion + 1 / (5108 * wire**2), 1)

    @cooma.constraint
    def surge_frequency(self) -> object:
        return at_least(140.45 * self.wire, self.diameter**2 * self.coils)

    @cooma.constraint
    def outer_diameter(self) -> object:
        return at_most(self.wire + self.diameter, 1.5)


class SpeedReducer(Model):
    """The lightest gearbox with two shafts (Golinski); the minimum is 2994.4711."""

    optimum: ClassVar[float] = 2994.4711
    face_width: float = var(ge=2.6, le=3.6)
    module: float = var(ge=0.7, le=0.8, description="Pitch diameter for each tooth")
    teeth: int = var(ge=17, le=28, description="On the pinion")
    first_length: float = var(ge=7.3, le=8.3, description="First shaft, between its bearings")
    second_length: float = var(ge=7.3, le=8.3, description="Second shaft, between its bearings")
    first_diameter: float = var(ge=2.9, le=3.9)
    second_diameter: float = var(ge=5, le=5.5)

    @cooma.minimize
    def weight(self) -> float:
        width, teeth = self.face_width, self.teeth
        gears = 0.7854 * width * self.module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        return gears + sum(
            (0.7854 * length - 1.508 * width) * diameter**2 + 7.4777 * diameter**3
            for length, diameter in self._shafts().values()
        )

    @cooma.constraint
    def tooth_stress(self) -> dict[str, object]:
        section = self.face_width * self.module**2
        return {
            "bending": at_least(section * self.teeth, 27),
            "surface": at_least(section * self.teeth**2, 397.5),
        }

    @cooma.constraint
    def shaft_deflection(self) -> dict[str, object]:
        return {
            name: at_least(self._pitch_diameter() * diameter**4, 1.93 * length**3)
            for name, (length, diameter) in self._shafts().items()
        }

    @cooma.constraint
    def shaft_stress(self) -> dict[str, object]:
        def moment(length: float, torque_squared: float) -> float:
            return hypot(745 * length / self._pitch_diameter(), torque_squared**0.5)

        return {
            "first": at_most(moment(self.first_length, 16.9e6), 110 * self.first_diameter**3),
            "second": at_most(moment(self.second_length, 157.5e6), 85 * self.second_diameter**3),
        }

    @cooma.constraint
    def proportions(self) -> dict[str, object]:
        return {
            "pinion": at_most(self._pitch_diameter(), 40),
            "narrowest face": at_least(self.face_width, 5 * self.module),
            "widest face": at_most(self.face_width, 12 * self.module),
            "first shaft": at_least(self.first_length, 1.5 * self.first_diameter + 1.9),
            "second shaft": at_least(self.second_length, 1.1 * self.second_diameter + 1.9),
        }

    def _pitch_diameter(self) -> float:
        return self.module * self.teeth

    def _shafts(self) -> dict[str, tuple[float, float]]:
        return {
            "first": (self.first_length, self.first_diameter),
            "second": (self.second_length, self.second_diameter),
        }
