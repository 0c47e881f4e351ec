from cooma.pools.hierarchy import Hierarchy
from cooma.pools.settings import Cooma
from cooma.pools.specialist import Specialist
from cooma.space.job import Job


def begin(job: Job, hierarchy: Hierarchy, settings: Cooma) -> Specialist | None:
    return None
