"""The contract suite, over every registered strategy and the published modes."""

from cooma.testing import StrategyContract
from cooma_solvers import Cma, Cmpso, Hypercube, Hysteresis, Mpso, Pivot, Pso


class TestPivot(StrategyContract):
    strategy = Pivot()


class TestHypercube(StrategyContract):
    strategy = Hypercube()


class TestPublishedHypercube(StrategyContract):
    strategy = Hypercube(mode="published")


class TestPso(StrategyContract):
    strategy = Pso()


class TestMpso(StrategyContract):
    strategy = Mpso()


class TestCmpso(StrategyContract):
    strategy = Cmpso()


class TestHysteresis(StrategyContract):
    strategy = Hysteresis()
    budget = 30_000


class TestPublishedHysteresis(StrategyContract):
    strategy = Hysteresis(zoom=False)
    # Its walls stop moving once its bests do, which is why we added the zoom.
    tolerance = 0.01


class TestCma(StrategyContract):
    strategy = Cma()
