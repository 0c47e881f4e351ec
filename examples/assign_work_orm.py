"""Give each job to someone who has the skill for it, through SQLAlchemy's ORM classes."""

from sqlalchemy import Column, ForeignKey, Table, create_engine, select
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column, relationship

import cooma
from cooma import at_most, sql, var


class Base(DeclarativeBase):
    pass


training = Table(
    "training",
    Base.metadata,
    Column("worker_id", ForeignKey("worker.id"), primary_key=True),
    Column("skill_id", ForeignKey("skill.id"), primary_key=True),
)


class Skill(Base):
    __tablename__ = "skill"
    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]


class Worker(Base):
    __tablename__ = "worker"
    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    hours: Mapped[int]
    wage: Mapped[int]
    skills: Mapped[list[Skill]] = relationship(secondary=training)
    jobs: Mapped[list["Job"]] = relationship(back_populates="worker")


def qualified(job, week):
    return [worker for worker in week.workers if job.skill in worker.skills]


class Job(Base):
    __tablename__ = "job"
    id: Mapped[int] = mapped_column(primary_key=True)
    title: Mapped[str]
    hours: Mapped[int]
    skill_id: Mapped[int] = mapped_column(ForeignKey("skill.id"))
    skill: Mapped[Skill] = relationship()
    worker_id: Mapped[int | None] = mapped_column(
        ForeignKey("worker.id"), info={"cooma": var(among=qualified)}
    )
    worker: Mapped[Worker | None] = relationship(back_populates="jobs")


def wages(week):
    return sum(job.hours * job.worker.wage for job in week.jobs)


def within_hours(week):
    return {w.name: at_most(sum(job.hours for job in w.jobs), w.hours) for w in week.workers}


engine = create_engine("sqlite://")
Base.metadata.create_all(engine)
with Session(engine) as session:
    welding, wiring = Skill(name="welding"), Skill(name="wiring")
    session.add_all(
        [
            Worker(name="Welder", hours=16, wage=30, skills=[welding]),
            Worker(name="Electrician", hours=12, wage=34, skills=[wiring]),
            Worker(name="All-rounder", hours=24, wage=45, skills=[welding, wiring]),
            Job(title="gate", hours=9, skill=welding),
            Job(title="railing", hours=7, skill=welding),
            Job(title="trailer", hours=8, skill=welding),
            Job(title="fuse box", hours=5, skill=wiring),
            Job(title="lighting", hours=8, skill=wiring),
            Job(title="pump", hours=6, skill=wiring),
        ]
    )

    week = sql.load(session, rows={"jobs": Job, "workers": Worker})
    result = cooma.solve(week, minimize=wages, constraints=[within_hours], seed=1)
    sql.save(result, session)
    session.commit()

    print(f"Wages: {result.objective:.0f}")
    for worker in session.scalars(select(Worker)):
        print(f"{worker.name}: {', '.join(job.title for job in worker.jobs)}")
