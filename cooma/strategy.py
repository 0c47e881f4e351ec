"""The interface for writing a flat strategy, which searches a box of numbers by ask and tell."""

from cooma.space.genes import Floats
from cooma.space.strategy import FlatSearch, Scored, Strategy, Task

__all__ = ["FlatSearch", "Floats", "Scored", "Strategy", "Task"]
