"""The shape of a closed tank that holds a volume, passes under a roof and takes the least steel."""

from math import pi

import cooma
from cooma import Model, at_least, var


class Tank(Model):
    volume: float
    roof: float
    radius: float = var(ge=0.2, le=3)
    height: float = var(ge=0.2, le=lambda tank: tank.roof)

    @cooma.minimize
    def steel(self) -> float:
        return 2 * pi * self.radius * (self.radius + self.height)

    @cooma.constraint
    def holds_enough(self) -> object:
        return at_least(pi * self.radius**2 * self.height, self.volume)


if __name__ == "__main__":
    print(cooma.solve(Tank(volume=10, roof=2), seed=1))
