"""Results as JSON and as pickles, and the way back."""

import copy
import json
import math
import pickle
from datetime import date
from pathlib import Path

import pytest
from results import first_release
from results.first_release import School, school

import cooma
from cooma.tables.building import build
from cooma.tables.documents import read_document

STORED = Path(__file__).with_name("first_release.json")


def read(path):
    """As `--data` does."""
    return build(School, read_document(path), str(path), {})


def solved(problem):
    return cooma.solve(problem, seed=1, max_evaluations=5, strategy="cooma")


def stops(best):
    count, stop = 0, best.line
    while stop:
        count, stop = count + 1, stop.after
    return count


def test_a_result_of_the_first_release_is_read_whole():
    best, given = read(STORED), school()
    assert [best.rents[room] for room in best.rooms] == [5, 3, 8]
    assert type(best.rooms[2]) is first_release.Lab
    assert all(lesson.school is best and lesson.room is best.rooms[1] for lesson in best.lessons)
    for name in ("walks", "shares", "zones", "words", "logo"):
        assert getattr(best, name) == getattr(given, name)
    assert best.holidays == {date(2026, 5, 1): "a/b"}
    assert math.isnan(best.unknown[0])
    assert stops(best) == 110
    assert len(set(best.crates)) == len({crate.items for crate in best.crates}) < 4
    assert cooma.check(best).objective == 6.5


def test_it_is_written_as_it_was():
    stored, now = json.loads(STORED.read_text("utf-8")), json.loads(solved(read(STORED)).to_json())
    assert now["best"] == stored["best"]
    assert {key: type(now.get(key)) for key in stored} == {k: type(v) for k, v in stored.items()}


@pytest.mark.parametrize("length", [3, 1500])
def test_a_chain_of_any_length_is_written_and_pickled(length, tmp_path):
    result = solved(school(length))
    (tmp_path / "result.json").write_text(result.to_json(indent=None), "utf-8")
    assert stops(read(tmp_path / "result.json")) == length
    back = pickle.loads(pickle.dumps(result))
    assert back.to_json(indent=None) == result.to_json(indent=None)
    assert back.best is back.solutions[0].value is back.best.lessons[0].school
    assert copy.copy(result).best is result.best


def test_a_pickled_result_keeps_its_ties_with_the_problem():
    problem = school(3)
    problem, result = pickle.loads(pickle.dumps((problem, solved(problem))))
    assert result.best.rooms[0] is problem.rooms[0]


def test_extra_fields_are_written_and_a_missing_objective_is_null():
    class Loose(cooma.Model, extra="allow"):
        x: bool = cooma.var()

    with pytest.warns((RuntimeWarning, cooma.InfeasibleWarning)):
        document = json.loads(cooma.solve(Loose(note="n"), minimize=lambda _: math.nan).to_json())
    assert (document["best"]["note"], document["objective"]) == ("n", None)
