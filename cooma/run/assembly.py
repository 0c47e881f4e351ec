"""Putting a loop together, with a checkpoint if one is asked for."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from cooma.run.checkpoint.archive import Archive
from cooma.run.checkpoint.forms import as_json
from cooma.run.checkpoint.replay import Replay
from cooma.run.fingerprint import digest_of
from cooma.run.loop import Loop, Plan
from cooma.space.measuring import Local
from cooma.space.meter import Meter
from cooma.space.scorer import Budget, Scorer
from cooma.space.space import Space


def assemble(
    plan: Plan,
    space: Space,
    local: Local,
    meter: Meter,
    exits: ExitStack,
    *,
    checkpoint: Any,
    seed_was_given: bool,
    by_hand: bool = False,
) -> Loop:
    """A loop that is ready to run. `exits` closes its journal.

    Args:
        by_hand: The scores are told by the user, so none can be taken again as a check, and each
            is saved at once.
    """
    if checkpoint is None:
        return Loop(plan, space, local, meter, None)
    archive = Archive(checkpoint, space)
    exits.callback(archive.journal.close)
    if plan.cache and not by_hand:
        archive.verify(meter, Scorer(space, local, Budget(), cache=False))
    if not seed_was_given and (latest := archive.journal.latest_search()):
        plan = replace(plan, seed=int(latest.seed))
    stated = {name: getattr(plan.settings, name) for name in plan.settings.model_fields_set}
    settings = {
        "strategy": type(plan.settings).__name__,
        "options": digest_of(stated),
        "starts": digest_of(plan.starts),
        "solutions": plan.solutions,
        "cache": bool(plan.cache),
    }
    replay = Replay(
        archive,
        meter,
        seed=plan.seed,
        settings=as_json(settings),
        solutions=plan.solutions,
        saves_at_once=by_hand,
    )
    return Loop(plan, space, local, meter, replay)
