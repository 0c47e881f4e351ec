"""Solve one model with several strategies, by name and by a settings object."""

import cooma
from cooma_models.functions import Rosenbrock
from cooma_solvers import Hypercube

problem = Rosenbrock.shifted(seed=1, dimensions=4)
strategies = {"cma": "cma", "pivot": "pivot", "mpso": "mpso", "small cube": Hypercube(samples=30)}

for label, strategy in strategies.items():
    result = cooma.solve(problem, strategy=strategy, seed=1, max_evaluations=4000, target=1e-9)
    print(f"{label:<12}{result.objective:10.2g} after {result.evaluations:,} evaluations")
