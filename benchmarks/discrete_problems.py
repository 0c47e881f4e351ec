"""Problems without linear structure, written as a user would, with data drawn from a seed."""

import random
from collections import Counter
from itertools import combinations, pairwise

import cooma
from cooma import Model, at_least, at_most, var


class Lesson(Model):
    teacher: int
    group: int
    subject: int
    period: int = var(among=lambda _, school: range(school.days * school.periods_a_day))
    room: int = var(among=lambda _, school: range(school.rooms))


class School(Model):
    days: int
    periods_a_day: int
    rooms: int
    lessons: list[Lesson]

    @cooma.constraint
    def no_clashes(self):
        for resource in ("room", "teacher", "group"):
            used = {(lesson.period, getattr(lesson, resource)) for lesson in self.lessons}
            yield at_most(len(self.lessons) - len(used), 0)

    @cooma.minimize
    def nuisance(self):
        """Extra rooms and idle periods of teachers, and subjects that a group has twice a day."""
        rooms = {(lesson.teacher, lesson.room) for lesson in self.lessons}
        subjects, days = set(), {}
        for lesson in self.lessons:
            day = lesson.period // self.periods_a_day
            subjects.add((lesson.group, lesson.subject, day))
            days.setdefault((lesson.teacher, day), set()).add(lesson.period)
        idle = sum(max(taught) - min(taught) + 1 - len(taught) for taught in days.values())
        extra_rooms = len(rooms) - len({teacher for teacher, _ in rooms})
        return extra_rooms + idle + len(self.lessons) - len(subjects)


def school(groups: int, seed: int = 0) -> School:
    """Each group has 20 lessons in a week of 25 periods, and there is a room for each group."""
    rng = random.Random(seed)
    teachers = [teacher for teacher in range(groups * 5 // 3 + 1) for _ in range(3)]
    rng.shuffle(teachers)
    lessons = [
        Lesson(teacher=teachers[5 * group + subject], group=group, subject=subject)
        for group in range(groups)
        for subject in range(5)
        for _ in range(4)
    ]
    return School(days=5, periods_a_day=5, rooms=groups, lessons=lessons)


class Region(Model):
    colour: int = var(among=lambda _, chart: range(chart.colours))


class Chart(Model):
    colours: int
    regions: list[Region]
    borders: list[tuple[int, int]]

    @cooma.constraint
    def neighbours_differ(self):
        return [self.regions[a].colour != self.regions[b].colour for a, b in self.borders]


def chart(regions: int, colours: int, borders: int, seed: int = 0) -> Chart:
    """A random graph around a hidden colouring."""
    rng = random.Random(seed)
    hidden = [rng.randrange(colours) for _ in range(regions)]
    pairs = [(a, b) for a, b in combinations(range(regions), 2) if hidden[a] != hidden[b]]
    blank = [Region() for _ in hidden]
    return Chart(colours=colours, regions=blank, borders=rng.sample(pairs, borders))


class Queens(Model):
    size: int
    rows: list[int] = var(size=lambda q: q.size, ge=0, lt=lambda q: q.size, distinct=True)

    @cooma.constraint
    def diagonals(self):
        for slope in (1, -1):
            taken = {row + slope * column for column, row in enumerate(self.rows)}
            yield at_least(len(taken), self.size)


class Layout(Model):
    """Quadratic assignment: departments that exchange much should be near each other."""

    sites: list[tuple[int, int]]
    flows: list[tuple[int, int, int]]
    places: list[tuple[int, int]] = var(among="sites", distinct=True)

    @cooma.minimize
    def traffic(self):
        at = self.places
        return sum(
            flow * (abs(at[a][0] - at[b][0]) + abs(at[a][1] - at[b][1]))
            for a, b, flow in self.flows
        )


def layout(width: int, depth: int, seed: int = 0) -> Layout:
    rng = random.Random(seed)
    sites = [(x, y) for x in range(width) for y in range(depth)]
    pairs = combinations(range(len(sites)), 2)
    flows = [(a, b, rng.randint(1, 9)) for a, b in pairs if rng.random() < 0.3]
    return Layout(sites=sites, flows=flows)


class Worker(Model):
    name: str


class Task(Model):
    minutes: int
    worker: Worker = var(among="workers")


class Team(Model):
    workers: list[Worker]
    tasks: list[Task]

    @cooma.minimize
    def imbalance(self):
        loads = dict.fromkeys(self.workers, 0)
        for task in self.tasks:
            loads[task.worker] += task.minutes
        return max(loads.values()) - min(loads.values())


def team(tasks: int, workers: int, seed: int = 0) -> Team:
    rng = random.Random(seed)
    return Team(
        workers=[Worker(name=f"Worker {number}") for number in range(workers)],
        tasks=[Task(minutes=rng.randint(10, 999)) for _ in range(tasks)],
    )


class Job(Model):
    minutes: list[int]


class FlowShop(Model):
    jobs: list[Job]
    order: list[Job] = var(among="jobs", distinct=True)

    @cooma.minimize
    def makespan(self):
        free = [0] * len(self.jobs[0].minutes)
        for job in self.order:
            ready = 0
            for machine, minutes in enumerate(job.minutes):
                ready = free[machine] = max(ready, free[machine]) + minutes
        return free[-1]


def flow_shop(jobs: int, machines: int, seed: int = 0) -> FlowShop:
    rng = random.Random(seed)
    times = [[rng.randint(1, 99) for _ in range(machines)] for _ in range(jobs)]
    return FlowShop(jobs=[Job(minutes=minutes) for minutes in times])


class Pattern(Model):
    lengths: list[int]
    counts: list[int] = var(
        size=lambda p: len(p.lengths), ge=0, le=lambda p: [1000 // n for n in p.lengths]
    )

    @cooma.maximize
    def used(self):
        return sum(count * length for count, length in zip(self.counts, self.lengths, strict=True))

    @cooma.constraint
    def fits(self):
        return at_most(self.used(), 1000)


class Sawing(Model):
    """Boards cost 1 each, and setting the saw up for another pattern costs 3."""

    lengths: list[int]
    quantities: list[int]
    cuts: list[Pattern] = var(
        max_length=lambda s: sum(s.quantities), templates=lambda s: [Pattern(lengths=s.lengths)]
    )

    @cooma.minimize
    def cost(self):
        return len(self.cuts) + 3 * len(set(self.cuts))

    @cooma.constraint
    def demand(self):
        runs = Counter(self.cuts).items()
        for part, quantity in enumerate(self.quantities):
            yield at_least(sum(cut.counts[part] * times for cut, times in runs), quantity)


def sawing(parts: int, seed: int = 0) -> Sawing:
    rng = random.Random(seed)
    lengths = rng.sample(range(90, 450), parts)
    return Sawing(lengths=lengths, quantities=[rng.randint(5, 30) for _ in lengths])


class Nurse(Model):
    wishes_off: list[int]
    shifts: list[str] = var(size=14, among=["off", "early", "late", "night"])

    @cooma.constraint
    def rested(self):
        quick = sum(a == "night" and b in ("early", "late") for a, b in pairwise(self.shifts))
        return at_most(quick, 0), at_least(self.shifts.count("off"), 4)


class Ward(Model):
    nurses: list[Nurse]

    @cooma.constraint
    def covered(self):
        for day in zip(*(nurse.shifts for nurse in self.nurses), strict=True):
            for shift, needed in (("early", 3), ("late", 2), ("night", 2)):
                yield at_least(day.count(shift), needed)

    @cooma.minimize
    def discontent(self):
        """Changes of shift from day to day, and three times the wishes refused."""
        changes = sum(a != b for nurse in self.nurses for a, b in pairwise(nurse.shifts))
        refused = sum(n.shifts[day] != "off" for n in self.nurses for day in n.wishes_off)
        return changes + 3 * refused


def ward(seed: int = 0) -> Ward:
    rng = random.Random(seed)
    return Ward(nurses=[Nurse(wishes_off=rng.sample(range(14), 3)) for _ in range(10)])
