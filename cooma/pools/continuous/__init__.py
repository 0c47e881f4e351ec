"""The methods of "auto" for floats and whole numbers, and how they share the budget."""

from cooma.pools.continuous.portfolio import Portfolio
from cooma.pools.continuous.traits import Traits
from cooma.pools.hierarchy import Hierarchy
from cooma.pools.settings import Cooma
from cooma.pools.specialist import Specialist
from cooma.space.job import Job


def begin(job: Job, hierarchy: Hierarchy, settings: Cooma) -> Specialist | None:
    """The specialist for numbers, unless it is switched off or the problem has none to search."""
    traits = Traits.of(job.space)
    wanted = settings.differences or settings.cma or settings.sweeps
    if traits.numeric and (wanted or (settings.refinement and traits.floats)):
        return Portfolio(job, hierarchy, settings, traits)
    return None
