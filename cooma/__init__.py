"""Object-oriented optimisation: declare classes, and get your own objects back, solved."""

from cooma.declare.array import Array
from cooma.declare.box import box
from cooma.declare.comparisons import at_least, at_most, equal
from cooma.declare.errors import (
    CoomaError,
    DataError,
    EvaluationError,
    InfeasibleWarning,
    ModelError,
)
from cooma.declare.marks import constraint, maximize, minimize
from cooma.declare.model import Model
from cooma.declare.settings import Attribute, Pool
from cooma.declare.variable import var
from cooma.pools.settings import Cooma
from cooma.results.result import Result
from cooma.run.check import check
from cooma.run.errors import CheckpointError
from cooma.run.search import Search
from cooma.run.solve import solve
from cooma.tables.reading import read_table

__all__ = [
    "Array",
    "Attribute",
    "CheckpointError",
    "Cooma",
    "CoomaError",
    "DataError",
    "EvaluationError",
    "InfeasibleWarning",
    "Model",
    "ModelError",
    "Pool",
    "Result",
    "Search",
    "at_least",
    "at_most",
    "box",
    "check",
    "constraint",
    "equal",
    "maximize",
    "minimize",
    "read_table",
    "solve",
    "var",
]
