"""Local search for choices, orders and pooled lists, where there is no linear structure."""

from cooma.pools.discrete.search import LocalSearch
from cooma.pools.hierarchy import Hierarchy
from cooma.pools.settings import Cooma
from cooma.pools.specialist import Specialist
from cooma.space.job import Job
from cooma.space.layout import Layout

_MANY_INTEGERS = 8
_WIDE = 1000
"""An integer with more values than this is searched as well by the methods for floats."""


def begin(job: Job, hierarchy: Hierarchy, settings: Cooma) -> Specialist | None:
    """Lead where all is discrete, take a share where there are floats too, or else stay out."""
    layouts = job.space.layouts
    if not any(map(_has_discrete_part, layouts)):
        return None
    floats = any((layout.genes.continuous & layout.genes.free).any() for layout in layouts)
    return LocalSearch(job, hierarchy, floats=floats)


def _has_discrete_part(layout: Layout) -> bool:
    genes = layout.genes
    integers = genes.ordinal & genes.free & (genes.upper - genes.lower < _WIDE)
    return bool(
        layout.links
        or (genes.categorical & genes.free).any()
        or any(strand.distinct or strand.length is not None for strand in genes.strands)
        or integers.sum() > _MANY_INTEGERS
    )
