import enum
import uuid
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
import sqlalchemy as sa
import sqlmodel
from sqlalchemy.ext.automap import automap_base
from sqlalchemy.orm import (
    DeclarativeBase,
    Mapped,
    Session,
    aliased,
    mapped_column,
    relationship,
    selectinload,
)

import cooma
from cooma import sql, var


class Base(DeclarativeBase):
    pass


class Pace(enum.Enum):
    SLOW = 1
    FAST = 2


licence = sa.Table(
    "licence",
    Base.metadata,
    sa.Column("person_id", sa.ForeignKey("person.id"), primary_key=True),
    sa.Column("tool_id", sa.ForeignKey("tool.id"), primary_key=True),
)


class Tool(Base):
    __tablename__ = "tool"
    id: Mapped[int] = mapped_column(primary_key=True)
    users: Mapped[list["Person"]] = relationship(secondary=licence, back_populates="tools")


class Person(Base):
    __tablename__ = "person"
    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column("full name")
    kind: Mapped[str]
    mentor_id: Mapped[int | None] = mapped_column(sa.ForeignKey("person.id"))
    mentor: Mapped["Person | None"] = relationship(remote_side=id, back_populates="pupils")
    pupils: Mapped[list["Person"]] = relationship(back_populates="mentor")
    jobs: Mapped[list["Job"]] = relationship(back_populates="owner", order_by="desc(Job.id)")
    tools: Mapped[list[Tool]] = relationship(secondary=licence, back_populates="users")
    __mapper_args__ = {"polymorphic_on": "kind", "polymorphic_identity": "person"}


class Fitter(Person):
    __tablename__ = "fitter"
    id: Mapped[int] = mapped_column(sa.ForeignKey("person.id"), primary_key=True)
    rate: Mapped[Decimal] = mapped_column(sa.Numeric(4, 1), sa.CheckConstraint("rate <= 30"))
    __mapper_args__ = {"polymorphic_identity": "fitter"}


class Trainee(Person):
    year: Mapped[int | None]
    __mapper_args__ = {"polymorphic_identity": "trainee"}


class Job(Base):
    __tablename__ = "job"
    id: Mapped[int] = mapped_column(primary_key=True)
    pace: Mapped[Pace] = mapped_column(info={"cooma": var()})
    person_id: Mapped[int | None] = mapped_column(
        sa.ForeignKey("person.id"), info={"cooma": var(among="people")}
    )
    owner: Mapped[Person | None] = relationship(back_populates="jobs", lazy="joined")
    version: Mapped[int] = mapped_column()
    __mapper_args__ = {"version_id_col": version}


@pytest.fixture
def session(db):
    Base.metadata.create_all(db.engine)
    with Session(db.engine) as session:
        ada = Fitter(id=1, name="Ada", rate=Decimal("20.5"), tools=[Tool(id=1)])
        session.add_all([Job(id=n, pace=Pace.SLOW, owner=ada) for n in (1, 2)])
        session.add_all([Trainee(id=2, name="Bo", year=1, mentor=ada), Person(id=3, name="Cy")])
        session.commit()
        yield session


def test_marks_in_classes_are_varied_and_the_session_sees_the_answer(session):
    job = session.get(Job, 1)
    problem = sql.load(session, rows={"jobs": Job, "people": Person})

    result = cooma.solve(
        problem,
        maximize=lambda p: len(p.people[1].jobs) + sum(j.pace.value for j in p.jobs),
        seed=1,
    )

    best = result.best
    assert best.people[1].jobs == best.jobs[::-1]
    assert best.jobs[0].owner is best.jobs[0].person is best.people[1]
    assert sql.save(result, session) == 2
    assert (job.pace, job.owner.name, job.version) == (Pace.FAST, "Bo", 2)


def test_inheritance_gives_subclasses_whose_columns_can_be_varied(session):
    vary = {"people.rate": var(ge=10), "people.full name": var(among=["Di"])}
    problem = sql.load(session, rows={"people": Person}, vary=vary)
    result = cooma.solve(problem, maximize=lambda p: p.people[0].rate, seed=1, target=30)

    ada, bo, cy = result.best.people
    assert [type(row).__name__ for row in (ada, bo, cy)] == ["Fitter", "Trainee", "Person"]
    assert isinstance(bo, type(cy))
    assert (bo.year, bo.mentor, ada.pupils, len(ada.tools)) == (1, ada, [bo], 1)
    assert not hasattr(bo, "rate")
    assert sql.save(result, session) == 3
    assert (session.get(Person, 1).rate, session.get(Person, 1).name) == (30, "Di")


def test_selects_keep_their_filters_order_and_limits(session):
    other = aliased(Person)
    rows = {
        "fitters": Fitter,
        "trainees": sa.select(Trainee),
        "last": sa.select(other).order_by(other.id.desc()).limit(2),
        "busy": sa.select(Person).join(Person.jobs).options(selectinload(Person.tools)),
        "tools": "tool",
        "names": sa.select(Person.name, sa.func.count(Job.id).label("n"))
        .join(Job)
        .group_by(Person.name),
    }
    problem = sql.load(session, rows)

    assert [[p.id for p in getattr(problem, n)] for n in list(rows)[:4]] == [[1], [2], [3, 2], [1]]
    assert problem.busy[0] is problem.fitters[0] is problem.tools[0].users[0]
    assert problem.names[0].n == 2


def test_orm_objects_can_be_the_choices_of_a_varied_list(session):
    session.add(Tool(id=2))
    vary = {"people.tools": var(among=[session.get(Tool, 2)], size=1)}
    result = cooma.solve(sql.load(session, rows={"people": Fitter}, vary=vary), seed=1)

    assert sql.save(result, session) == 2
    assert [tool.id for tool in session.get(Person, 1).tools] == [2]


def test_models_of_a_base_mirror_its_classes(session):
    classes = sql.models(Base)

    assert issubclass(classes.Fitter, classes["person"])
    assert classes.Person.model_fields["jobs"].annotation == list[classes.Job]
    with pytest.raises(ValueError, match="less than or equal to 30"):
        classes.Fitter(name="Ada", kind="fitter", rate=31)
    with pytest.raises(AttributeError, match="open variable"):
        _ = classes.Job(version=1).pace
    with pytest.raises(AttributeError, match="Did you mean 'Fitter'"):
        _ = classes.Fiter
    ada, bo, _ = sql.read(classes.Person, session)
    assert (type(ada), bo.mentor, ada.jobs[0].owner) == (classes.Fitter, ada, ada)
    assert set(sql.models(Base.metadata)) == {"Licence", "Tool", "Person", "Fitter", "Job"}


def test_designed_objects_of_a_subclass_fill_both_its_tables(session):
    class Hire(cooma.Model):
        id: int = 9
        name: str = "New"
        rate: int = var(ge=7, le=7)

    class Plan(cooma.Model):
        hire: Hire = var()

    assert sql.save(cooma.solve(Plan, seed=1), session, into={"hire": Fitter}) == 1
    assert session.get(Person, 9).rate == 7


class Crew(sqlmodel.SQLModel, table=True):
    id: int | None = sqlmodel.Field(default=None, primary_key=True)
    name: str
    hands: list["Hand"] = sqlmodel.Relationship(back_populates="crew")


class Hand(sqlmodel.SQLModel, table=True):
    id: int | None = sqlmodel.Field(default=None, primary_key=True)
    crew_id: int | None = sqlmodel.Field(
        default=None, foreign_key="crew.id", sa_column_kwargs={"info": {"cooma": var()}}
    )
    crew: Crew | None = sqlmodel.Relationship(back_populates="hands")


def test_sqlmodel_goes_the_same_way(sqlite):
    sqlmodel.SQLModel.metadata.create_all(sqlite.engine)
    with sqlmodel.Session(sqlite.engine) as session:
        session.add_all([Crew(name="a"), Crew(name="b"), Hand(), Hand()])
        problem = sql.load(session, rows={"hands": sqlmodel.select(Hand), "crews": Crew})
        result = cooma.solve(problem, maximize=lambda p: len(p.crews[1].hands), seed=1)

        assert sql.save(result, session) == 2
        assert len(session.get(Crew, 2).hands) == 2
    assert sql.models(sqlmodel.SQLModel).Crew.model_fields["name"].annotation is str


def test_a_table_name_and_an_automapped_select_mix(lite_staff):
    base = automap_base()
    base.prepare(autoload_with=lite_staff.engine)
    worker = base.classes.worker
    rows = {"tasks": "task", "workers": sa.select(worker).where(worker.name == "Bo")}

    problem = sql.load(lite_staff.url, rows, vary={"tasks.worker_id": var(among="workers")})

    assert len(cooma.solve(problem, seed=1).best.workers[0].task_collection) == 4


def test_a_class_for_part_of_one_table_mixes_with_reflected_tables(staff):
    class Own(DeclarativeBase):
        pass

    class Employee(Own):
        __tablename__ = "worker"
        number: Mapped[int] = mapped_column("id", primary_key=True)
        active: Mapped[bool]

    rows = {"tasks": "task", "reps": sa.select(Employee).where(Employee.active)}
    problem = sql.load(staff.url, rows, vary={"tasks.worker_id": var(among="reps")})
    result = cooma.solve(problem, maximize=lambda p: len(p.reps[1].tasks), seed=1)

    assert [task.worker.number for task in result.best.tasks] == [2, 2, 2, 2]
    assert sql.save(result, staff.url) == 4


class Cents(sa.TypeDecorator):
    impl = sa.Integer
    cache_ok = True

    def process_bind_param(self, value, dialect):
        return round(value * 100)

    def process_result_value(self, value, dialect):
        return value / 100


def test_custom_types_uuid_keys_one_to_one_and_the_databases_own_rules(db):
    class Own(DeclarativeBase):
        pass

    class Shop(Own):
        __tablename__ = "shop"
        id: Mapped[uuid.UUID] = mapped_column(primary_key=True, default=uuid.uuid4)
        sale: Mapped["Sale"] = relationship(back_populates="shop")
        cheap = relationship(
            "Sale", primaryjoin="and_(Shop.id == Sale.shop_id, Sale.price < 1)", viewonly=True
        )

    class Sale(Own):
        __tablename__ = "sale"
        id: Mapped[int] = mapped_column(primary_key=True)
        price: Mapped[float] = mapped_column(Cents)
        opens: Mapped[datetime | None] = mapped_column(sa.DateTime(timezone=True))
        shop_id: Mapped[uuid.UUID] = mapped_column(sa.ForeignKey(Shop.id))
        shop: Mapped[Shop] = relationship(back_populates="sale")

    Own.metadata.create_all(db.engine)
    db.run("CREATE UNIQUE INDEX undeclared ON sale (shop_id)")
    noon = datetime(2030, 1, 1, 12, tzinfo=None if db.is_sqlite else UTC)
    with Session(db.engine) as session:
        first, second = Sale(id=1, price=1, shop=Shop()), Sale(id=2, price=1, shop=Shop())
        session.add_all([first, second])
        vary = {
            "sales.shop": var(),
            "sales.price": var(ge=2.5, le=2.5),
            "sales.opens": var(ge=noon, le=noon, multiple_of=timedelta(hours=1)),
        }
        problem = sql.load(session, {"sales": Sale}, vary)
        wanted = second.shop_id
        result = cooma.solve(
            problem,
            maximize=lambda p: (
                sum(s.shop_id == wanted for s in p.sales) + (p.sales[0].shop_id == wanted)
            ),
            seed=1,
        )

        sale = result.best.sales[0]
        assert sale.shop.sale is sale
        assert not hasattr(sale.shop, "cheap")
        session.add(Shop())  # Somewhere for one of them to step aside to.
        assert sql.save(result, session) == 2
        assert (first.shop_id, first.price, first.opens) == (wanted, 2.5, noon)
        assert second.shop_id != wanted


def test_a_database_in_memory_is_reached_through_its_engine():
    engine = sa.create_engine("sqlite://")
    Base.metadata.create_all(engine)
    with Session(engine) as session, session.begin():
        session.add_all([Person(name="Ada"), Job(pace=Pace.SLOW)])

    problem = sql.load(engine, rows={"jobs": Job, "people": Person})

    assert sql.save(cooma.solve(problem, seed=1), engine) == 1
    with Session(engine) as session:
        assert session.get(Job, 1).owner.name == "Ada"


def test_a_name_that_means_two_columns_is_refused(tmp_path):
    class Shop(DeclarativeBase):
        pass

    class Stored(Shop):
        __tablename__ = "item"
        id: Mapped[int] = mapped_column(primary_key=True)
        price: Mapped[int] = mapped_column("net")
        old_price: Mapped[int] = mapped_column("price")

    class Item(cooma.Model):
        price: int

    engine = sa.create_engine(f"sqlite:///{tmp_path / 'shop.db'}")
    Shop.metadata.create_all(engine)
    with Session(engine) as session:
        session.add(Stored(price=5, old_price=9))

        with pytest.raises(cooma.DataError, match=r"'price' is both a column.*'net'"):
            sql.read(Item, session, Stored)
        for column, price in (("net", 5), ("price", 9)):
            assert sql.read(Item, session, Stored, columns={"price": column})[0].price == price
    engine.dispose()
