"""Calling the user's methods on candidates, in this process."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cooma.declare.errors import EvaluationError, ModelError, OpenVariableError
from cooma.space.batching import Batcher, is_vectorized
from cooma.space.candidates import Batch, Links, Member
from cooma.space.genes import Floats
from cooma.space.layout import Layout, Rule
from cooma.space.leaves import Leaves
from cooma.space.objects import Fresh
from cooma.space.reading import (
    ROW_KINDS,
    NotFiniteError,
    Reading,
    Rows,
    failed,
    objective_value,
)
from cooma.space.sheet import merged
from cooma.space.space import Space
from cooma.space.validating import RejectedError

Catch = tuple[type[BaseException], ...]


class Local:
    """Measures candidates one after another, in the calling thread."""

    def __init__(self, space: Space, catch: Catch = ()) -> None:
        self._space = space
        self._catch: Catch = (ArithmeticError, *catch)
        self._leaves = Leaves(space.root)
        self._batchers = {
            layout.index: Batcher(layout) for layout in space.layouts if is_vectorized(layout)
        }
        self._validated = {
            layout.index
            for layout in space.layouts
            if any(node.validation.needed for node in layout.nodes)
        }

    def together(self, layout: Layout, batch: Batch) -> Sequence[Reading]:
        """Score a vectorized layout's batch at once. Validators still see one object at a time."""
        refusals: dict[int, Reading] = {}
        genes = batch.genes
        if layout.index in self._validated:
            bare = replace(layout, objective=None, constraints=[])
            refusals = {r: own for r, own in enumerate(self.in_turn(bare, batch)) if own.fault}
            genes = np.delete(genes, list(refusals), axis=0)
        try:
            readings = self._batchers[layout.index].measure(genes) if len(genes) else []
        except Exception as error:
            # Going one by one shows whose fault it was: a candidate's, or the batch's.
            readings = list(self.in_turn(layout, batch))
            if not any(reading.fault and not reading.rejected_by for reading in readings):
                raise ModelError(
                    f"{layout.name} is vectorized and works on one object, but on a batch: "
                    f"{type(error).__name__}: {error}. Each variable has a leading batch axis: "
                    f"use numpy, x[..., 0] and sum(axis=-1), or drop vectorized=True."
                ) from error
            return readings
        if not refusals:
            return readings
        places = np.cumsum([row not in refusals for row in range(len(batch))]) - 1
        return merged(readings, places.tolist(), refusals)

    def in_turn(self, layout: Layout, batch: Batch) -> Iterator[Reading]:
        """Give one reading for each candidate, in order. The caller may stop at any one."""
        for genes, links in zip(batch.genes, batch.links, strict=True):
            yield self.measure_one(layout, genes, links)

    def measure_one(self, layout: Layout, genes: Floats, links: Links) -> Reading:
        """Score one candidate.

        Raises:
            EvaluationError: The user's code raised something that is not to be caught.
            ModelError: It returned something that makes no sense.
        """
        if links and (refusal := _link_refusal(layout, links)):
            return refusal
        fresh: Fresh = {}
        rule: Rule | None = None
        try:
            unfilled = layout
            if layout is self._space.root:
                self._leaves.fill(genes, fresh)
                unfilled = self._leaves.rest
            top = self._space.fill(unfilled, genes, links, fresh)
            rows = Rows() if layout.constraints else None
            if rows is not None:
                for index, rule in enumerate(layout.constraints):
                    holder = rule.place.value
                    rows.add(rule.function(fresh.get(id(holder), holder)), index * ROW_KINDS)
            rule = layout.objective
            cost = 0.0 if rule is None else layout.sign * objective_value(rule.function(top))
            return Reading(cost) if rows is None else rows.reading(cost)
        except RejectedError as error:
            return failed(error.reason)._replace(rejected_by=(error.path, error.name))
        except NotFiniteError as error:
            return failed(f"{_title(layout, rule)} {error}")
        except ModelError as error:
            raise ModelError(f"{_title(layout, rule)}: {error}") from None
        except OpenVariableError as error:
            raise ModelError(
                f"{_title(layout, rule)} reads {str(error).partition(' ')[0]} on an object that "
                f"is not being filled in. Reach it through the solution's own fields, held in "
                f"lists, dicts or models; a rule of a pooled member cannot read its parent's "
                f"variables, so put that on the parent."
            ) from error
        except self._catch as error:
            return failed(f"{_title(layout, rule)} raised {type(error).__name__}: {error}")
        except Exception as error:
            raise EvaluationError(
                f"{_title(layout, rule)} raised {type(error).__name__}: {error}\n"
                f"The object is this error's .candidate. If some candidates are expected to "
                f"fail in this way, pass catch=[{type(error).__name__}] to skip them.",
                self._unchecked(layout, genes, links),
            ) from error

    def _unchecked(self, layout: Layout, genes: Floats, links: Links) -> Any:
        member = Member(layout.index, genes, links, b"", failed(""), 0.0)
        return self._space.result(member, validate=False)


def _title(layout: Layout, rule: Rule | None) -> str:
    return f"A validator of {layout.name}" if rule is None else rule.title


def _link_refusal(layout: Layout, links: Links) -> Reading | None:
    """User code is not shown a distinct list with repeats, which a small subpool can force."""
    for link, picks in zip(layout.links, links, strict=True):
        if link.distinct and len({member.key for member in picks.members}) < picks.size:
            return failed("its members are not distinct")._replace(rejected_by=("", link.path))
    return None
