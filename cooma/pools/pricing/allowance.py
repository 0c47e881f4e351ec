"""The share of a run's evaluations that probing may use."""

from cooma.space.candidates import Batch
from cooma.space.job import Job
from cooma.space.reading import Reading

_SHARE = 0.5


class SpentError(Exception):
    """The probes that were asked for would take more than their share."""


class Allowance:
    """Scores probes of the root, as long as they leave the search its share of the budget."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.left = _SHARE * job.scorer.remaining

    def require(self, count: int) -> None:
        """Give up before work that could not be finished."""
        if count > self.left:
            raise SpentError

    def read(self, batch: Batch) -> list[Reading]:
        self.require(len(batch))
        scorer = self._job.scorer
        before = scorer.evaluations
        readings = scorer.score(self._job.space.root, batch).readings
        self.left -= scorer.evaluations - before
        return list(readings)
