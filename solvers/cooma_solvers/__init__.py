"""The flat-pool strategies. Each class holds the settings of one, for `solve(strategy=...)`."""

from cooma_solvers.cma import Cma
from cooma_solvers.hypercube import Hypercube
from cooma_solvers.hysteresis import Hysteresis
from cooma_solvers.meeting_room import Cmpso, Mpso, Pso
from cooma_solvers.pivot import Pivot

__all__ = ["Cma", "Cmpso", "Hypercube", "Hysteresis", "Mpso", "Pivot", "Pso"]
