"""How long `sql.load` and `sql.read` take beside a plain ORM query for the same rows.

python benchmarks/databases.py [--url URL] [--rows N ...] [--repeats N]
"""

import argparse
import gc
import tempfile
import time
from datetime import date, timedelta
from decimal import Decimal

import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column, relationship

from cooma import Model, sql, var

WORKERS = 200


class Base(DeclarativeBase):
    pass


class Worker(Base):
    __tablename__ = "cooma_benchmark_worker"
    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]


class Task(Base):
    __tablename__ = "cooma_benchmark_task"
    id: Mapped[int] = mapped_column(primary_key=True)
    title: Mapped[str]
    hours: Mapped[float]
    price: Mapped[Decimal] = mapped_column(sa.Numeric(8, 2))
    due: Mapped[date]
    worker_id: Mapped[int] = mapped_column(sa.ForeignKey(Worker.id))
    worker: Mapped[Worker] = relationship()


class OwnWorker(Model):
    name: str


class OwnTask(Model):
    title: str
    hours: float
    price: Decimal
    due: date
    worker: OwnWorker


def orm_query(engine):
    with Session(engine) as session:
        return session.scalars(sa.select(Task)).all()


WAYS = {
    "ORM query": orm_query,
    "load, mapped class": lambda engine: sql.load(engine, {"tasks": Task}).tasks,
    "load, reflected": lambda engine: sql.load(engine, {"tasks": Task.__tablename__}).tasks,
    "load, every key varied": lambda engine: (
        sql.load(engine, {"tasks": Task}, {"tasks.worker": var()}).tasks
    ),
    "read, validated": lambda engine: sql.read(OwnTask, engine, Task),
}


def add_tasks(engine, first, stop):
    rows = [
        {
            "id": n,
            "title": f"task {n}",
            "hours": n % 16 / 2,
            "price": Decimal(n % 9999) / 100,
            "due": date(2030, 1, 1) + timedelta(days=n % 365),
            "worker_id": n % WORKERS,
        }
        for n in range(first, stop)
    ]
    with engine.begin() as connection:
        connection.execute(sa.insert(Task), rows)


def seconds(way, engine, count):
    gc.collect()
    began = time.process_time()
    rows = way(engine)
    spent = time.process_time() - began
    assert len(rows) == count
    return spent


def measure(engine, sizes, repeats):
    print(f"| Rows | {' | '.join(WAYS)} |\n| ---: |{' ---: |' * len(WAYS)}")
    with engine.begin() as connection:
        connection.execute(sa.insert(Worker), [{"id": n, "name": f"w{n}"} for n in range(WORKERS)])
    for first, count in zip([0, *sizes], sizes, strict=False):
        add_tasks(engine, first, count)
        rounds = [[seconds(way, engine, count) for way in WAYS.values()] for _ in range(repeats)]
        plain, *ours = map(min, zip(*rounds, strict=True))
        cells = " | ".join(f"{spent:.2f} s ({spent / plain:.1f}x)" for spent in ours)
        print(f"| {count:,} | {plain:.2f} s | {cells} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", help="a database in which to make, and then drop, two tables")
    parser.add_argument("--rows", type=int, nargs="+", default=[25_000, 50_000, 100_000])
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        engine = sa.create_engine(options.url or f"sqlite:///{folder}/benchmark.db")
        Base.metadata.create_all(engine, checkfirst=False)
        try:
            measure(engine, sorted(set(options.rows)), options.repeats)
        finally:
            Base.metadata.drop_all(engine)
            engine.dispose()


if __name__ == "__main__":
    main()
