"""A machine made of components that are each a design problem (Tavridovich, 2017)."""

import math

import cooma
from cooma import Model, var


class Component(Model):
    """On its own it has 125 equally good designs. Only one of them suits the machine."""

    shift: float = 0.0
    x: list[float] = var(size=3, ge=-3, le=3)

    @cooma.minimize
    def roughness(self) -> float:
        return 5 * sum(1 - math.cos(5 * (x - self.shift)) for x in self.x)


class Machine(Model):
    """Build a machine from three components, each with many good designs; the optimum is 0."""

    shift: float = 0.0
    """Moves the optima of the components and of the machine away from zero."""
    components: list[Component] = var(
        size=3, templates=lambda m: [Component(shift=m.shift)], pool=cooma.Pool(size=20)
    )

    @cooma.minimize
    def imbalance(self) -> float:
        return sum((x - self.shift) ** 2 for component in self.components for x in component.x)
