"""One run of the pool strategies: the specialists that apply, then the published operators."""

from cooma.pools import continuous, discrete, niching, pricing
from cooma.pools.hierarchy import Hierarchy
from cooma.pools.settings import Cooma
from cooma.pools.specialist import Specialist, Turn
from cooma.space.candidates import Member
from cooma.space.job import Job

_PATIENCE = (500, 3000)
_PATIENCE_PER_VARIABLE = 100


class Engine:
    """Runs the hierarchy as a `Searcher`."""

    def __init__(self, job: Job, settings: Cooma) -> None:
        self._hierarchy = hierarchy = Hierarchy(job, settings)
        self._niching = niching.begin(job, hierarchy, settings) if settings.niching else None
        begun = (
            pricing.begin(job, hierarchy, settings) if settings.pricing else None,
            self._niching,
            continuous.begin(job, hierarchy, settings),
            discrete.begin(job, hierarchy, settings) if settings.discrete_moves else None,
        )
        self._specialists = [specialist for specialist in begun if specialist is not None]
        self._working = list(self._specialists)
        self._took_turns: list[Specialist] = []
        variables = sum(int(layout.genes.free.sum()) for layout in job.space.layouts)
        least, most = _PATIENCE
        self._patience = min(max(least, _PATIENCE_PER_VARIABLE * variables), most)

    def step(self) -> bool:
        self._took_turns = []
        for specialist in list(self._working):
            turn = specialist.step()
            if turn is Turn.FINISHED:
                return False
            if turn is Turn.DONE:
                self._working.remove(specialist)
                continue
            self._took_turns.append(specialist)
            if turn is Turn.LEADING:
                return True
        self._hierarchy.iterate()
        return True

    def stalled(self, idle: int) -> bool:
        # Each is asked every time, since each keeps its own count.
        verdicts = [specialist.stalled(idle) for specialist in self._took_turns]
        # Niching only follows the other methods, so it cannot speak for the published operators.
        alone = all(specialist is self._niching for specialist in self._took_turns)
        return all(verdicts) and (idle >= self._patience or not alone)

    def solutions(self) -> list[Member]:
        for specialist in self._specialists:
            if held := specialist.solutions():
                return held
        return self._hierarchy.solutions()
