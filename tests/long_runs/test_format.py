"""A journal of the first release must open for good."""

import json
import shutil
from pathlib import Path

import pytest
from long_runs import format_1
from long_runs.problems import essence, query

import cooma
from cooma.run.checkpoint.archive import Archive
from cooma.run.checkpoint.forms import Verdict
from cooma.space.compiling import compile_problem
from cooma.space.measuring import Local
from cooma.space.scorer import Budget, Scorer

pytestmark = pytest.mark.filterwarnings("ignore:.*could not be scored")
BEST = "SELECT max(objective) FROM scores WHERE kind = 0 AND violation = 0"
ROOTS = "SELECT count(*), count(DISTINCT key) FROM scores WHERE kind = 0"


@pytest.fixture
def journal(tmp_path):
    format_1.calls.clear()
    return shutil.copy(Path(__file__).with_name("format_1.db"), tmp_path)


def test_an_interrupted_run_keeps_its_best_and_its_count(journal):
    ((stored,),) = query(journal, BEST)
    result = cooma.solve(format_1.works(), checkpoint=journal, **format_1.WORKS_OPTIONS)
    assert (result.seed, result.feasible, result.evaluations) == (1, True, 70)
    assert result.history[0][:2] == (40, stored)
    assert result.objective >= stored
    assert result.iterations >= 2
    # One call checks the model. Every other went to a new candidate, within the budget.
    ((roots, distinct),) = query(journal, ROOTS)
    assert 40 < roots == distinct <= 70
    assert len(format_1.calls) - 1 <= roots - 40
    format_1.calls.clear()
    again = cooma.solve(format_1.works(), checkpoint=journal, **format_1.WORKS_OPTIONS)
    assert (essence(again), len(format_1.calls)) == (essence(result), 1)


def test_a_run_that_had_ended_gives_its_answer_and_pays_nothing(tmp_path):
    journal = Path(shutil.copy(Path(__file__).with_name("format_1_ended.db"), tmp_path))
    before = journal.read_bytes()
    format_1.calls.clear()
    result = cooma.solve(format_1.Wells, checkpoint=journal, **format_1.WELLS_OPTIONS)
    assert (result.stop_reason, result.evaluations) == ("max_evaluations", 500)
    assert [round(solution.value.x, 2) for solution in result.solutions] == [0.5, 3, -2]
    assert [(result.objective,)] == query(journal, "SELECT min(objective) FROM scores")
    assert (len(format_1.calls), journal.read_bytes()) == (1, before)


@pytest.mark.parametrize("strategy", ["cooma", "auto"])
def test_any_call_gives_its_best(strategy, journal):
    ((stored,),) = query(journal, BEST)
    result = cooma.solve(format_1.works(), checkpoint=journal, strategy=strategy, max_evaluations=1)
    assert (result.seed, result.feasible) == (1, True)
    assert result.objective >= stored
    assert result.objective == pytest.approx(result.best.gain())
    assert result.constraints == cooma.check(result.best).constraints


def test_every_stored_candidate_is_read_and_written_as_it_was(journal):
    """So the stored scores serve as a cache, whatever the search and its genes have become."""
    ((count,),) = query(journal, "SELECT count(*) FROM scores")
    space = compile_problem(format_1.works())
    archive, local = Archive(journal, space), Local(space)
    for row in map(archive.journal.by_id, range(1, count + 1)):
        member = archive.restore(row, Scorer(space, local, Budget(), cache=True))
        layout = space.layouts[member.layout]
        written = archive.candidates.written(layout, member.genes, member.links)
        assert written == (row.key, row.candidate)
        now = Verdict.of(local.measure_one(layout, member.genes, member.links), layout)
        assert now.objective == pytest.approx(row.objective)
        assert (now.constraints, now.fault is None) == (row.constraints, row.fault is None)
    archive.journal.close()
    assert count > 40


def test_every_kind_of_value_is_replayed_exactly(tmp_path):
    options = {"seed": 2, "max_evaluations": 150, "checkpoint": tmp_path / "run.db"}
    first = cooma.solve(format_1.works(), **options)
    format_1.calls.clear()
    assert essence(cooma.solve(format_1.works(), **options)) == essence(first)
    assert len(format_1.calls) == 1
    (text,), *_ = query(tmp_path / "run.db", "SELECT candidate FROM scores WHERE kind = 0")
    assert 0 <= json.loads(text)["share"] <= 1
