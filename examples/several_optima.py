"""Ask for several different designs: every cheap way to keep a shaft clear of resonance."""

import math
from typing import Literal

import cooma
from cooma import Model, at_least, var

# Young's modulus in Pa, density in kg/m^3, price for each kg.
MATERIALS = {"steel": (210e9, 7850, 2.0), "aluminium": (70e9, 2700, 7.5)}


class Shaft(Model):
    length: float
    running_hertz: list[float]
    material: Literal["steel", "aluminium"] = var()
    diameter: float = var(ge=0.02, le=0.12)

    def natural_hertz(self) -> float:
        """The first bending frequency of a solid shaft between two bearings."""
        modulus, density, _ = MATERIALS[self.material]
        return math.pi * self.diameter / (8 * self.length**2) * math.sqrt(modulus / density)

    @cooma.minimize
    def price(self) -> float:
        _, density, price = MATERIALS[self.material]
        return price * density * self.length * math.pi * self.diameter**2 / 4

    @cooma.constraint
    def clear_of_resonance(self):
        return [at_least(abs(self.natural_hertz() / f - 1), 0.2) for f in self.running_hertz]


result = cooma.solve(Shaft(length=1.2, running_hertz=[25, 50, 100]), solutions=10, seed=1)

# Three bands of diameters are allowed in each material, so there are six designs and not ten.
for solution in result.solutions:
    shaft = solution.value
    print(
        f"{shaft.material:9}  {1000 * shaft.diameter:5.1f} mm  "
        f"{shaft.natural_hertz():5.1f} Hz  price {solution.objective:6.2f}"
    )
