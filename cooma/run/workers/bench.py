"""A worker's side: its own compiled problem, and the chunks that it measures."""

import copyreg
import io
import pickle
import time
from collections.abc import Iterator
from typing import Any

from cooma.declare.errors import CoomaError
from cooma.run.fingerprint import fingerprint
from cooma.run.options import Order
from cooma.run.workers.parcel import Packed
from cooma.run.workers.replies import Done, Raised, Unloadable
from cooma.space.candidates import Batch, Member
from cooma.space.compiling import compile_problem
from cooma.space.layout import Layout
from cooma.space.measuring import Local
from cooma.space.meter import InProcess
from cooma.space.reading import Reading


def chunk_form(layout: Layout, batch: Batch, keys: list[bytes]) -> bytes:
    file = io.BytesIO()
    pickler = pickle.Pickler(file, pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = {**copyreg.dispatch_table, Member: _without_reading}
    pickler.dump((layout.index, batch, keys))
    return file.getvalue()


def _without_reading(member: Member) -> tuple[Any, ...]:
    return Member, (member.layout, member.genes, member.links, member.key, _UNREAD, 0.0)


_UNREAD = Reading(0.0)


class Bench:
    """Measures chunks of one problem, in one thread."""

    def __init__(self, order: Order) -> None:
        self.space = compile_problem(order.problem, order.rules)
        self._meter = InProcess(Local(self.space, order.catch))

    def replies(self, chunk: bytes) -> Iterator[Done | Raised]:
        index, batch, keys = pickle.loads(chunk)
        began = time.perf_counter()
        try:
            for arrived in self._meter.arrivals(self.space.layouts[index], batch, keys):
                yield Done(list(arrived.values()), time.perf_counter() - began)
                began = time.perf_counter()
        except (CoomaError, KeyboardInterrupt) as error:
            yield Raised(type(error), str(error), error.__cause__)


def unpack(packed: Packed) -> tuple[Order, Bench] | Unloadable:
    try:
        order = packed.order()
        bench = Bench(order)
    except ModuleNotFoundError as error:
        advice = f"{error}. Install it where the workers run."
        return Unloadable(advice, error.name, packed.edition)
    except Exception as error:
        advice = f"{type(error).__name__}: {error}. Workers need the same code and packages."
        return Unloadable(advice, None, packed.edition)
    if fingerprint(bench.space).variables != packed.variables:
        advice = (
            "its variables have other limits or choices there. A setting must come out the same "
            "in every process: sort a list that is made from a set, and draw nothing at random."
        )
        return Unloadable(advice, None, packed.edition)
    return order, bench
