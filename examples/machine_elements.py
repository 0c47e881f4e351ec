"""Sizing three machine elements. Each mixes floats, stock sizes or whole numbers under limits."""

import cooma
from cooma_models.machine_elements import CoilSpring, PressureVessel, SpeedReducer

for element in (PressureVessel, CoilSpring, SpeedReducer):
    result = cooma.solve(element, max_evaluations=4000, seed=1)
    print(f"{element.__name__}: {result.objective:.7g} (best known {element.optimum})")
    for name, value in result.best:
        print(f"    {name:<16} {value:.5g}")
