"""Probing for linear structure, and solving it by linear programs and priced subpools."""

from cooma.pools.hierarchy import Hierarchy
from cooma.pools.pricing.schedule import Pricing
from cooma.pools.settings import Cooma
from cooma.pools.specialist import Specialist
from cooma.space.job import Job

_FEW_FLOATS = 5
"""Local refinement solves a linear model this small in about as many evaluations as probing."""
_FEW_CANDIDATES = 100
_FEW_PLACES = 3
"""With so few single members, a program over them has nothing to weigh."""


def begin(job: Job, hierarchy: Hierarchy, settings: Cooma) -> Specialist | None:
    """The specialist, unless the problem is too small to gain from it."""
    root = job.space.root
    genes = root.genes
    if root.links:
        places = sum(link.longest for link in root.links)
        small = places <= (1 if any(link.is_list for link in root.links) else _FEW_PLACES)
    elif (genes.continuous | ~genes.free).all():
        small = genes.free.sum() <= _FEW_FLOATS
    else:
        small = genes.combinations() <= _FEW_CANDIDATES
    return None if small else Pricing(job, hierarchy)
