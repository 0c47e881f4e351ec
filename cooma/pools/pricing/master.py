"""The linear program over the members found so far."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cooma.pools.pricing import highs
from cooma.pools.pricing.highs import Program
from cooma.pools.pricing.pricer import Prices, Wants
from cooma.pools.pricing.source import Column, Key, Source
from cooma.space.genes import Bools, Floats
from cooma.space.scorer import Scorer
from cooma.space.slots import Link

Counts = Sequence[tuple[Column, int]]

_FINE = 1e3
"""What it costs to break a row by one typical member's worth, in typical members."""
_TOLERANCE = 1e-6
_SPARE_COLUMNS = 200
_COLUMNS_A_ROW = 4
_PRIMAL_SIMPLEX = 4
_ITERATIONS_AT_ONCE = 2000
"""So that the clock and Ctrl-C are looked at often."""
_MOST_RUNS = 50


class UnsolvedError(Exception):
    """HiGHS cannot solve the program, whose prices would then mean nothing."""


class Relaxation(NamedTuple):
    value: float
    """The cost without its constant, with the fixed members' and with fines for broken rows."""
    short: bool
    """Whether some row had to be broken."""
    used: list[tuple[Column, float]]
    prices: Prices


class Master:
    """The parent's rows and one for each list's length. Any may be broken at a fine.

    Attributes:
        known: The columns that it holds.
    """

    def __init__(
        self,
        own: Program,
        links: list[Link],
        sources: list[Source],
        seeds: list[Column],
        scorer: Scorer,
    ) -> None:
        self._links, self._scorer = links, scorer
        self.program = own.with_rows(
            np.zeros((len(links), len(own.cost))),
            np.array([link.shortest or -np.inf for link in links]),
            np.array([link.longest for link in links], dtype=np.float64),
        )
        self.known: dict[Key, Column] = {}
        self._rows = rows = len(self.program.low)
        self._width = sources[0].width
        terms = [np.array([column.term for column in seeds]).reshape(-1, self._width)]
        terms += [s.fit.slopes[: s.width].T * s.fit.holds[: s.width] for s in sources if s.fit]
        terms.append(np.vstack([own.cost, own.matrix[: self._width - 1]]).T)
        every = np.vstack(terms)
        self._rising: Bools = np.all(every[:, 1:] >= 0, axis=0)
        self._falling: Bools = np.all(every[:, 1:] <= 0, axis=0)
        sizes = np.abs(every).max(axis=0, initial=0)
        sizes[sizes == 0] = 1
        self._unit = float(sizes[0])
        self._scale = np.pad(sizes[1:], (0, rows - len(sizes) + 1), constant_values=1)
        self._solver = highs.new_solver()
        self._solver.setOptionValue("presolve", "off")
        self._solver.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        self._solver.setOptionValue("simplex_iteration_limit", _ITERATIONS_AT_ONCE)
        highs.add_rows(
            self._solver, self.program.low / self._scale, self.program.high / self._scale
        )
        breaks = [(row, -1) for row in np.flatnonzero(self.program.high[: -len(links)] < np.inf)]
        breaks += [(row, 1) for row in np.flatnonzero(self.program.low > -np.inf)]
        self._fines = np.array(
            [_FINE if row < self._width - 1 else 100 * _FINE for row, _ in breaks]
        )
        fined = np.zeros((len(breaks), rows))
        for column, (row, sign) in zip(fined, breaks, strict=True):
            column[row] = sign
        highs.add_columns(self._solver, self._fines, fined, np.full(len(breaks), np.inf))
        own_columns = self.program.matrix.T / self._scale
        highs.add_columns(self._solver, own.cost / self._unit, own_columns, own.upper)
        self._first = len(breaks) + len(own.cost)
        self._columns: list[Column] = []
        self._open: Bools = np.zeros(0, dtype=bool)
        self._reduced: Floats = np.zeros(0)
        self._fixed_cost = 0.0
        self.add(seeds)

    def add(self, columns: Iterable[Column]) -> int:
        """Take in the columns that are new, and tell how many they are."""
        new = list(
            {column.key: column for column in columns if column.key not in self.known}.values()
        )
        if new:
            self.known.update((column.key, column) for column in new)
            self._columns += new
            self._open = np.concatenate([self._open, np.ones(len(new), dtype=bool)])
            cost, matrix = self._arrays(new)
            highs.add_columns(
                self._solver, cost / self._unit, matrix / self._scale, self._uppers(new)
            )
        return len(new)

    def fix(self, counts: Counts) -> Wants:
        """Take these members as given, in place of any that were."""
        cost, matrix = self._arrays([column for column, _ in counts])
        times = np.array([count for _, count in counts], dtype=np.float64)
        self._fixed_cost = float(times @ cost)
        low, high = self.program.low - times @ matrix, self.program.high - times @ matrix
        for row, least, most in zip(
            range(self._rows), low / self._scale, high / self._scale, strict=True
        ):
            self._solver.changeRowBounds(row, least, most)
        rows = slice(self._width - 1)
        return Wants(low[rows], high[rows], self._rising, self._falling)

    def restrict(self, uppers: dict[Source, Floats | None], counts: Counts) -> None:
        """Close the columns with more of a feature than `uppers`, and distinct ones in use."""
        self._open[:] = True
        for source, upper in uppers.items():
            rows = [row for row, column in enumerate(self._columns) if column.source is source]
            if upper is not None and rows:
                points = np.array([self._columns[row].point for row in rows])
                self._open[rows] = (points <= upper + 1e-9).all(axis=1)
        once = [column for column, _ in counts if self._links[column.source.link].distinct]
        self.add(once)
        if taken := {column.key for column in once}:
            self._open &= [column.key not in taken for column in self._columns]
        size = len(self._columns)
        upper = np.where(self._open, self._uppers(self._columns), 0.0)
        self._solver.changeColsBounds(size, self._first + np.arange(size), np.zeros(size), upper)

    def solve(self) -> Relaxation:
        solver = self._solver
        self._run()
        solution = solver.getSolution()
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        self._reduced = np.array(solution.col_dual)[self._first :]
        worth = -self._unit * duals / self._scale
        weights = np.concatenate([[1.0], worth[: self._width - 1]])
        prices = Prices(weights, worth[-len(self._links) :], _TOLERANCE * self._unit)
        amounts = values[self._first :]
        used = [(self._columns[row], amounts[row]) for row in np.flatnonzero(amounts > _TOLERANCE)]
        value = self._fixed_cost + self._unit * solver.getInfo().objective_function_value
        return Relaxation(
            value, bool((values[: len(self._fines)] > _TOLERANCE).any()), used, prices
        )

    def prune(self) -> None:
        """Just after `solve`, forget the least promising columns if there are too many."""
        import highspy

        room = _SPARE_COLUMNS + _COLUMNS_A_ROW * self._rows
        if len(self._columns) < 1.5 * room:
            return
        states = self._solver.getBasis().col_status[self._first :]
        idle = np.array([state == highspy.HighsBasisStatus.kLower for state in states])
        distinct = np.isfinite(self._uppers(self._columns))
        promise = np.where(self._open, self._reduced, np.where(distinct, -np.inf, np.inf))
        order = np.argsort(np.where(idle, promise, -np.inf), kind="stable")[room:]
        gone = np.sort(order[idle[order] & (promise[order] > -np.inf)])
        self._solver.deleteCols(len(gone), self._first + gone)
        kept = np.delete(np.arange(len(self._columns)), gone)
        self._columns, self._open = [self._columns[row] for row in kept], self._open[kept]
        self.known = {column.key: column for column in self._columns}

    def raise_fines(self) -> None:
        self._fines *= _FINE
        self._solver.changeColsCost(len(self._fines), np.arange(len(self._fines)), self._fines)

    def recost(self) -> None:
        """Take up a change of the sources' surcharges."""
        size, cost = len(self._columns), self._arrays(self._columns)[0]
        self._solver.changeColsCost(size, self._first + np.arange(size), cost / self._unit)

    def whole(self, columns: Sequence[Column]) -> Program:
        """The integer program of the parent's own variables and then these columns."""
        own, (cost, matrix) = self.program, self._arrays(columns)
        longest = [self._links[column.source.link].longest for column in columns]
        return Program(
            np.concatenate([own.cost, cost]),
            np.hstack([own.matrix, matrix.T]),
            own.low,
            own.high,
            np.concatenate([own.upper, np.minimum(self._uppers(columns), longest)]),
            np.concatenate([own.whole, np.ones(len(columns), dtype=bool)]),
        )

    def _run(self) -> None:
        import highspy

        for _ in range(_MOST_RUNS):
            self._scorer.side_work += 1
            self._scorer.check_time()
            self._solver.run()
            status = self._solver.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                return
            if status != highspy.HighsModelStatus.kIterationLimit:
                self._solver.clearSolver()  # A fresh basis usually ends numerical trouble.
        raise UnsolvedError

    def _arrays(self, columns: Sequence[Column]) -> tuple[Floats, Floats]:
        terms = np.array([column.term for column in columns]).reshape(-1, self._width)
        matrix = np.zeros((len(columns), self._rows))
        matrix[:, : self._width - 1] = terms[:, 1:]
        links = [column.source.link - len(self._links) for column in columns]
        matrix[np.arange(len(columns)), np.array(links, dtype=np.intp)] = 1
        return terms[:, 0] + [column.source.surcharge for column in columns], matrix

    def _uppers(self, columns: Sequence[Column]) -> Floats:
        return np.array([1 if self._links[c.source.link].distinct else np.inf for c in columns])
