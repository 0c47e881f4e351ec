"""Two of the problems in Timefold's terms, with incremental constraint streams and its defaults.

It needs Java 17 and `pip install timefold==1.24.0b0`. Each answer comes back as a cooma object.
"""

from dataclasses import dataclass, field
from typing import Annotated

from timefold.solver import SolverFactory
from timefold.solver.config import (
    Duration,
    ScoreDirectorFactoryConfig,
    SolverConfig,
    TerminationConfig,
)
from timefold.solver.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from timefold.solver.score import ConstraintCollectors as Collect
from timefold.solver.score import HardSoftScore, Joiners, constraint_provider

HARD, SOFT = HardSoftScore.ONE_HARD, HardSoftScore.ONE_SOFT


def solved(solution, entities, constraints, seconds, seed):
    """The time limit leaves out the start of Java and the translation of the model."""
    config = SolverConfig(
        solution_class=type(solution),
        entity_class_list=entities,
        score_director_factory_config=ScoreDirectorFactoryConfig(
            constraint_provider_function=constraints
        ),
        termination_config=TerminationConfig(spent_limit=Duration(seconds=seconds)),
        random_seed=seed,
    )
    return SolverFactory.create(config).build_solver().solve(solution)


@dataclass
class Period:
    number: int
    day: int


@dataclass
class Room:
    number: int


@planning_entity
@dataclass
class Lesson:
    number: Annotated[int, PlanningId]
    teacher: int
    group: int
    subject: int
    period: Annotated[Period | None, PlanningVariable] = field(default=None)
    room: Annotated[Room | None, PlanningVariable] = field(default=None)


@planning_solution
@dataclass
class School:
    periods: Annotated[list[Period], ValueRangeProvider]
    rooms: Annotated[list[Room], ValueRangeProvider]
    lessons: Annotated[list[Lesson], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = field(default=None)


@constraint_provider
def school_rules(rules):
    def clash(name, resource):
        at_once = Joiners.equal(lambda lesson: lesson.period.number)
        pairs = rules.for_each_unique_pair(Lesson, at_once, Joiners.equal(resource))
        return pairs.penalize(HARD).as_constraint(name)

    def period(lesson):
        return lesson.period.number

    return [
        clash("room", lambda lesson: lesson.room.number),
        clash("teacher", lambda lesson: lesson.teacher),
        clash("group", lambda lesson: lesson.group),
        rules.for_each(Lesson)
        .group_by(lambda x: x.teacher, Collect.count_distinct(lambda x: x.room.number))
        .penalize(SOFT, lambda teacher, rooms: rooms - 1)
        .as_constraint("extra rooms"),
        rules.for_each(Lesson)
        .group_by(
            lambda x: x.teacher * 100 + x.period.day,
            Collect.min(period),
            Collect.max(period),
            Collect.count_distinct(period),
        )
        .penalize(SOFT, lambda key, first, last, taught: last - first + 1 - taught)
        .as_constraint("idle periods"),
        rules.for_each(Lesson)
        .group_by(lambda x: (x.group * 100 + x.subject) * 100 + x.period.day, Collect.count())
        .penalize(SOFT, lambda key, times: times - 1)
        .as_constraint("subject twice a day"),
    ]


def solve_school(school, seconds, seed):
    day = school.periods_a_day
    problem = School(
        [Period(number, number // day) for number in range(school.days * day)],
        [Room(number) for number in range(school.rooms)],
        [Lesson(n, x.teacher, x.group, x.subject) for n, x in enumerate(school.lessons)],
    )
    found = solved(problem, [Lesson], school_rules, seconds, seed).lessons
    lessons = [
        type(own)(**dict(own), period=theirs.period.number, room=theirs.room.number)
        for own, theirs in zip(school.lessons, found, strict=True)
    ]
    return school.model_copy(update={"lessons": lessons})


@dataclass
class Worker:
    number: int


@planning_entity
@dataclass
class Task:
    number: Annotated[int, PlanningId]
    minutes: int
    worker: Annotated[Worker | None, PlanningVariable] = field(default=None)


@planning_solution
@dataclass
class Team:
    workers: Annotated[list[Worker], ValueRangeProvider]
    tasks: Annotated[list[Task], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = field(default=None)


@constraint_provider
def team_rules(rules):
    loads = rules.for_each(Task).group_by(
        lambda task: task.worker.number, Collect.sum(lambda task: task.minutes)
    )
    return [
        loads.reward(HARD).as_constraint("everyone works"),
        loads.map(lambda worker, load: load)
        .group_by(Collect.min(lambda load: load), Collect.max(lambda load: load))
        .penalize(SOFT, lambda least, most: most - least)
        .as_constraint("imbalance"),
    ]


def solve_team(team, seconds, seed):
    problem = Team(
        [Worker(number) for number in range(len(team.workers))],
        [Task(number, task.minutes) for number, task in enumerate(team.tasks)],
    )
    found = solved(problem, [Task], team_rules, seconds, seed).tasks
    tasks = [
        type(own)(minutes=own.minutes, worker=team.workers[theirs.worker.number])
        for own, theirs in zip(team.tasks, found, strict=True)
    ]
    return team.model_copy(update={"tasks": tasks})
