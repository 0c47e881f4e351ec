"""The eleven standard constrained problems, each on a small budget."""

import cooma
from cooma_models import g_problems

for number in range(1, 12):
    problem = getattr(g_problems, f"G{number}")
    result = cooma.solve(problem, max_evaluations=3000, seed=1)
    print(f"G{number:<3} found {result.objective:>13.5f}   best known {problem.optimum:>13.5f}")
