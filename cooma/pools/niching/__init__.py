"""`solutions=k`: the best optimum of each of k valleys, or the k best of a discrete problem."""

from cooma.pools.hierarchy import Hierarchy
from cooma.pools.niching.niches import Niches
from cooma.pools.niching.shortlist import Shortlist
from cooma.pools.settings import Cooma
from cooma.pools.specialist import Specialist
from cooma.space.job import Job


def begin(job: Job, hierarchy: Hierarchy, settings: Cooma) -> Specialist | None:
    """The specialist for this run, if it asks for several solutions."""
    if job.solutions == 1:
        return None
    if any((layout.genes.continuous & layout.genes.free).any() for layout in job.space.layouts):
        return Niches(job, hierarchy, settings)
    return Shortlist(job, hierarchy)
