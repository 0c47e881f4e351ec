import pytest
from pydantic import BaseModel, Field, model_validator

import cooma
from cooma import Model, sql, var


class Skill(Model):
    name: str


class Worker(Model):
    label: str = Field(alias="Name")
    boss: "Worker | None"
    skills: list[Skill] = var(among=lambda _, week: week.skills, max_length=3, distinct=True)


class Task(Model):
    __tablename__ = "task"
    effort: float = Field(alias="hours", le=5)
    worker: Worker = var(among="workers")
    colour: str = "none"


def test_fields_follow_columns_references_and_lists(staff):
    saw, glue, _, pack = sql.read(Task, staff.url)

    assert (saw.effort, saw.colour, saw.worker.label) == (5.0, "none", "Ada")
    assert saw.worker is glue.worker is pack.worker.boss
    assert [skill.name for skill in saw.worker.skills] == ["cut", "join"]


def test_variables_of_ones_own_classes_are_saved(staff):
    class Week(Model):
        skills: list[Skill]
        workers: list[Worker]
        tasks: list[Task]

    skills = sql.read(Skill, staff.url, "skill")
    workers = sql.read(Worker, staff.url, "worker", using=skills)
    week = Week(skills=skills, workers=workers, tasks=sql.read(Task, staff.url, reopen=True))

    def gain(w):
        return sum(t.worker.label == "Bo" for t in w.tasks) + len(w.workers[2].skills)

    assert sql.save(cooma.solve(week, maximize=gain, seed=1, target=7), staff.url) == 7
    assert staff.column("SELECT DISTINCT worker_id FROM task") == [2]
    assert len(staff.rows("SELECT * FROM worker_skill")) == 6


def test_plain_pydantic_classes_and_validators_that_read_references(lite_staff):
    class Job(BaseModel):
        what: str

    class Note(Model):
        job: Job | None = None
        task: Task

        @model_validator(mode="after")
        def has_work(self):
            assert self.task.effort
            return self

    jobs = sql.read(Job, lite_staff.url, "task", columns={"what": "title"})
    assert jobs[0] == Job(what="saw")
    assert [note.task.effort for note in sql.read(Note, lite_staff.url, "note")] == [5, 2, 2]


def test_bad_cells_and_missing_columns_are_named(lite_staff):
    class Typo(Model):
        titel: str

    lite_staff.run("UPDATE task SET hours = 6 WHERE id = 2")
    with pytest.raises(cooma.DataError, match=r"task \(id=2\), column hours: .* equal to 5"):
        sql.read(Task, lite_staff.url)
    with pytest.raises(cooma.DataError, match=r"no column 'titel'.* Did you mean 'title'"):
        sql.read(Typo, lite_staff.url, "task")
