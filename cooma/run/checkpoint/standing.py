"""What a journal says of a call and of how far it got. Released journals hold both forms."""

import json
import math
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any, Self

from cooma.pools.settings import Cooma
from cooma.run.checkpoint.forms import as_json
from cooma.run.fingerprint import digest_of
from cooma.run.plan import Plan


@dataclass(frozen=True)
class Standing:
    """Where the latest search stood when it was last saved."""

    release: str = ""
    limits: list[Any] = field(default_factory=list)
    evaluations: int = 0
    iterations: int = 0
    iterations_before: int = 0
    """Those that it took over from the search before."""
    solutions: list[str] = field(default_factory=list)
    """The keys of its distinct solutions, best first, if several were wanted."""
    ended: str | None = None
    """The stop reason, if the same call would have nothing more to do."""

    @classmethod
    def read(cls, text: str | None) -> Self:
        stored = json.loads(text or "{}")
        return cls(**{key.name: stored[key.name] for key in fields(cls) if key.name in stored})

    def written(self) -> str:
        return as_json(asdict(self))


def settings_text(plan: Plan) -> str:
    """Differs between calls that ask for different searches.

    It holds only what the caller stated, so that a release's new options, defaults or start
    solutions do not turn the same call into another.
    """
    name = type(plan.settings).__name__
    stated = plan.settings.model_dump(exclude_unset=True, serialize_as_any=True)
    published = Cooma.published().model_dump(exclude_unset=True)
    if isinstance(plan.settings, Cooma) and published.items() <= stated.items():
        name, stated = "published", {key: stated[key] for key in stated if key not in published}
    return as_json(
        {
            "strategy": name,
            "options": digest_of(stated),
            "starts": digest_of(plan.starts if plan.starts_were_given else []),
            "solutions": plan.solutions,
            "cache": plan.cache,
        }
    )


def limits_of(plan: Plan) -> list[Any]:
    budget = plan.budget
    ends = (budget.evaluations, budget.iterations, budget.target)
    stated = [end if math.isfinite(end) else None for end in ends]
    return [*stated, plan.patience, budget.deadline < math.inf]


@cache
def release() -> str:
    """The versions of what decides a search's way."""
    return ", ".join(f"{name} {_version(name)}" for name in ("cooma", "numpy", "scipy"))


def _version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:  # As in a frozen application.
        return "unknown"
