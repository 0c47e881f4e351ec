"""Give each lesson a period and a room, with no clashes and few idle periods for the teachers."""

from collections import Counter

import cooma
from cooma import Model, at_most, var

DAYS = ("Monday", "Tuesday")


class Period(Model):
    day: str
    hour: int


class Lesson(Model):
    subject: str
    teacher: str
    group: str
    period: Period = var(among="periods")
    room: str = var(among=lambda lesson: ["Lab"] if lesson.subject == "Chemistry" else ["A", "B"])


class Timetable(Model):
    periods: list[Period]
    lessons: list[Lesson]

    @cooma.constraint
    def no_clashes(self):
        return {need: at_most(self.clashes(need), 0) for need in ("room", "teacher", "group")}

    def clashes(self, need: str) -> int:
        uses = Counter((lesson.period, getattr(lesson, need)) for lesson in self.lessons)
        return sum(count - 1 for count in uses.values())

    @cooma.minimize
    def nuisance(self) -> int:
        """Idle periods of teachers, and subjects that a group has twice in a day."""
        hours: dict[tuple[str, str], set[int]] = {}
        for lesson in self.lessons:
            hours.setdefault((lesson.teacher, lesson.period.day), set()).add(lesson.period.hour)
        idle = sum(max(day) - min(day) + 1 - len(day) for day in hours.values())
        varied = {(lesson.group, lesson.subject, lesson.period.day) for lesson in self.lessons}
        return idle + len(self.lessons) - len(varied)


GROUPS = ("Year 7", "Year 8")
STAFF = {"Maths": "M", "Physics": "M", "Chemistry": "C", "English": "E", "History": "H"}

periods = [Period(day=day, hour=hour) for day in DAYS for hour in range(9, 14)]
lessons = [
    Lesson(subject=subject, teacher=teacher, group=group)
    for group in GROUPS
    for subject, teacher in STAFF.items()
    for _ in range(1 if subject == "Physics" else 2)
]
result = cooma.solve(Timetable(periods=periods, lessons=lessons), seed=1, target=0)

print(f"{'':14}" + "".join(f"{group:20}" for group in GROUPS))
for period in periods:
    now = {x.group: f"{x.subject} ({x.room})" for x in result.best.lessons if x.period is period}
    print(f"{period.day:8}{period.hour:2}:00 " + "".join(f"{now.get(g, '-'):20}" for g in GROUPS))
print(f"Nuisance: {result.objective:g}, after {result.evaluations:,} evaluations")
