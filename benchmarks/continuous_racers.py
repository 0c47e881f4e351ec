"""Each library with its default settings, started again whenever it ends before the budget."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from continuous_problems import EQUAL_WITHIN, Over, Referee

import cooma

Racer = Callable[[Referee, int], None]
FAILED = 1e30
"""The cost of a point at which the formula is undefined, for libraries that need a number."""


def run(racer: Racer, referee: Referee, seed: int) -> float:
    """The evaluations until the problem was solved, or infinity."""
    with suppress(Over), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for attempt in range(10**6):
            racer(referee, seed + 1000 * attempt)
    return referee.solved_at


def with_cooma(strategy: Any = "auto") -> Racer:
    def racer(referee: Referee, seed: int) -> None:
        def rows(box: Any) -> Any:
            _, limits, equalities = referee(box.x)
            yield from (cooma.at_most(row, 0) for row in limits)
            yield from (cooma.equal(row, 0, tol=EQUAL_WITHIN) for row in equalities)

        result = cooma.solve(
            cooma.box(referee.lower, referee.upper),
            minimize=lambda box: referee(box.x)[0],
            constraints=[rows],
            strategy=strategy,
            seed=seed,
            target=referee.target,
            max_evaluations=referee.budget,
        )
        # The stricter count: the whole last batch, and any point that was scored twice.
        if referee.solved_at <= result.evaluations:
            referee.solved_at = result.evaluations
        raise Over

    return racer


def scipy_de(referee: Referee, seed: int) -> None:
    from scipy.optimize import NonlinearConstraint, differential_evolution

    slack = [0.0] * referee.limits + [EQUAL_WITHIN] * referee.equalities
    floor = [-np.inf] * referee.limits + [-EQUAL_WITHIN] * referee.equalities
    rows = NonlinearConstraint(lambda x: np.concatenate(referee(x)[1:]), floor, slack)
    # Its default tolerance would end it at 1%, long before the precision that is asked for here.
    differential_evolution(
        lambda x: min(referee(x)[0], FAILED),
        list(zip(referee.lower, referee.upper, strict=True)),
        constraints=rows,
        seed=seed,
        tol=0,
        maxiter=10**6,
        polish=False,
    )


def slsqp(referee: Referee, seed: int) -> None:
    from scipy.optimize import minimize

    # Without a margin it ends a rounding error outside, which does not count as solved.
    rows = [{"type": "ineq", "fun": lambda x: -1e-8 - np.array(referee(x)[1])}] * (
        referee.limits > 0
    ) + [{"type": "eq", "fun": lambda x: referee(x)[2]}] * (referee.equalities > 0)
    minimize(
        lambda x: min(referee(x)[0], FAILED),
        np.random.default_rng(seed).uniform(referee.lower, referee.upper),
        method="SLSQP",
        bounds=list(zip(referee.lower, referee.upper, strict=True)),
        constraints=rows,
        options={"maxiter": 500, "ftol": 1e-10},
    )


def with_pymoo(name: str) -> Racer:
    def racer(referee: Referee, seed: int) -> None:
        from pymoo.algorithms.soo.nonconvex.de import DE
        from pymoo.algorithms.soo.nonconvex.sres import SRES
        from pymoo.core.problem import ElementwiseProblem
        from pymoo.optimize import minimize

        class Problem(ElementwiseProblem):
            def _evaluate(self, x: Any, out: dict[str, Any]) -> None:
                cost, limits, equalities = referee(x)
                out["F"] = min(cost, FAILED)
                out.update({key: rows for key, rows in (("G", limits), ("H", equalities)) if rows})

        problem = Problem(
            n_var=len(referee.lower),
            n_ieq_constr=referee.limits,
            n_eq_constr=referee.equalities,
            xl=referee.lower,
            xu=referee.upper,
        )
        algorithm = {"DE": DE, "SRES": SRES}[name]()
        minimize(problem, algorithm, ("n_evals", referee.budget), seed=seed)

    return racer


def with_pygmo(*, adaptive_penalty: bool) -> Racer:
    """Its differential evolution takes no constraints, so one of its two wrappers adds them."""

    def racer(referee: Referee, seed: int) -> None:
        import pygmo

        class Problem:
            def fitness(self, x: Any) -> list[float]:
                cost, limits, equalities = referee(x)
                return [min(cost, FAILED), *equalities, *limits]

            def get_bounds(self) -> Any:
                return referee.lower, referee.upper

            def get_nec(self) -> int:
                return referee.equalities

            def get_nic(self) -> int:
                return referee.limits

        problem = pygmo.problem(Problem())
        problem.c_tol = [EQUAL_WITHIN] * referee.equalities + [0.0] * referee.limits
        if adaptive_penalty:
            algorithm = pygmo.cstrs_self_adaptive(2000, pygmo.de(gen=1, seed=seed), seed)
        else:
            problem = pygmo.problem(pygmo.unconstrain(problem, "kuri"))
            algorithm = pygmo.sade(gen=2000, seed=seed)
        pygmo.algorithm(algorithm).evolve(pygmo.population(problem, 50, seed=seed))

    return racer


RACERS: dict[str, Racer] = {
    "cooma": with_cooma(),
    "restarted SLSQP": slsqp,
    "scipy DE": scipy_de,
    "pymoo SRES": with_pymoo("SRES"),
    "pygmo DE": with_pygmo(adaptive_penalty=True),
    "pygmo jDE": with_pygmo(adaptive_penalty=False),
}
QUICK = ("cooma", "restarted SLSQP")
"""Those that take so few evaluations that they can be given more seeds."""
