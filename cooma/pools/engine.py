"""One run of the pool strategies."""

from cooma.pools.hierarchy import Hierarchy
from cooma.pools.settings import Cooma
from cooma.space.candidates import Member
from cooma.space.job import Job

_PATIENCE = (500, 3000)
_PATIENCE_PER_VARIABLE = 100


class Engine:
    """Runs the hierarchy as a `Searcher`."""

    def __init__(self, job: Job, settings: Cooma) -> None:
        self._hierarchy = Hierarchy(job, settings)
        variables = sum(int(layout.genes.free.sum()) for layout in job.space.layouts)
        least, most = _PATIENCE
        self._patience = min(max(least, _PATIENCE_PER_VARIABLE * variables), most)

    def step(self) -> bool:
        self._hierarchy.iterate()
        return True

    def stalled(self, idle: int) -> bool:
        return idle >= self._patience

    def solutions(self) -> list[Member]:
        return self._hierarchy.solutions()
