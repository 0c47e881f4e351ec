"""Designing parts and the whole at once: a subpool offers components, and the machine picks."""

import cooma
from cooma_models.machine_design import Machine

result = cooma.solve(Machine(shift=0.4), target=1e-3, seed=1)

print(result)
for component in result.best.components:
    print(f"roughness of the component on its own: {component.roughness():.4f}")
