"""Local refinement of a solution's floats, wherever in it they are."""

from cooma.pools.refinement.chart import Chart, Charted
from cooma.pools.refinement.descent import Refined, refine

__all__ = ["Chart", "Charted", "Refined", "refine"]
