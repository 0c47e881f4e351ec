"""Putting a loop together, with a checkpoint if one is asked for."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from cooma.run.checkpoint.archive import Archive
from cooma.run.checkpoint.replay import Replay
from cooma.run.loop import Loop
from cooma.run.plan import Plan
from cooma.space.measuring import Local
from cooma.space.meter import Meter
from cooma.space.scorer import Budget, Scorer
from cooma.space.space import Space


def assemble(
    plan: Plan, space: Space, local: Local, meter: Meter, checkpoint: Any, exits: ExitStack
) -> Loop:
    """A loop that is ready to run. `exits` closes its journal."""
    if checkpoint is None:
        return Loop(plan, space, local, meter, None)
    archive = Archive(checkpoint, space)
    exits.callback(archive.journal.close)
    if plan.cache and not plan.by_hand:
        archive.verify(meter, Scorer(space, local, Budget(), cache=False))
    if not plan.seed_was_given and (latest := archive.journal.latest_search()):
        plan = replace(plan, seed=int(latest.seed))
    return Loop(plan, space, local, meter, Replay(archive, meter, plan))
