"""Read boards and orders from a workshop's database, and store the cutting plan as new rows."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import cooma
from cooma import Model, at_least, at_most, sql, var

SCHEMA = """
CREATE TABLE board (id INTEGER PRIMARY KEY, length INTEGER NOT NULL, price REAL NOT NULL);
CREATE TABLE orders (id INTEGER PRIMARY KEY, part TEXT, length INTEGER, quantity INTEGER);
CREATE TABLE cut (id INTEGER PRIMARY KEY, board_id INTEGER REFERENCES board, waste INTEGER);
CREATE TABLE piece (
    cut_id INTEGER NOT NULL REFERENCES cut,
    order_id INTEGER NOT NULL REFERENCES orders,
    count INTEGER NOT NULL
);
INSERT INTO board (length, price) VALUES (2400, 14.5), (3000, 17);
INSERT INTO orders (part, length, quantity)
    VALUES ('side', 1800, 2), ('shelf', 760, 6), ('divider', 330, 5);
"""
SAW_LIST = """
SELECT cut.id, board.length, group_concat(count || ' x ' || part, ', '), waste
FROM cut
JOIN board ON board.id = board_id
JOIN piece ON cut.id = cut_id
JOIN orders ON orders.id = order_id
GROUP BY cut.id
"""


class Board(Model):
    length: int
    price: float


class Order(Model):
    length: int
    quantity: int


class Cut(Model):
    board: Board
    orders: list[Order]
    counts: list[int] = var(ge=0, le=lambda cut: [order.quantity for order in cut.orders])

    @cooma.maximize
    def used(self) -> int:
        return sum(n * order.length for n, order in zip(self.counts, self.orders, strict=True))

    @cooma.constraint
    def fits(self):
        return at_most(self.used(), self.board.length)

    @property
    def waste(self) -> int:
        return self.board.length - self.used()

    @property
    def pieces(self) -> list[dict]:
        pairs = zip(self.orders, self.counts, strict=True)
        return [{"order": order, "count": count} for order, count in pairs if count]


class Plan(Model):
    boards: list[Board]
    orders: list[Order]
    cuts: list[Cut] = var(
        max_length=12,
        templates=lambda plan: [Cut(board=b, orders=plan.orders) for b in plan.boards],
    )

    @cooma.minimize
    def cost(self) -> float:
        return sum(cut.board.price for cut in self.cuts)

    @cooma.constraint
    def demand(self):
        for i, order in enumerate(self.orders):
            yield at_least(sum(cut.counts[i] for cut in self.cuts), order.quantity)


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "workshop.db"
    with closing(sqlite3.connect(path)) as workshop:
        workshop.executescript(SCHEMA)

        plan = Plan(boards=sql.read(Board, path, "board"), orders=sql.read(Order, path, "orders"))
        result = cooma.solve(plan, seed=1)
        written = sql.save(result, path, into={"cuts": "cut", "cuts.pieces": "piece"})

        print(f"Stored {written} rows. The boards cost {result.objective:.2f}.")
        for number, length, pieces, waste in workshop.execute(SAW_LIST):
            print(f"{number}. {length} mm: {pieces}; {waste} mm left")
