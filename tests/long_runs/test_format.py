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


@pytest.fixture
def journal(tmp_path):
    return shutil.copy(Path(__file__).with_name("format_1.db"), tmp_path)


@pytest.mark.parametrize("strategy", ["cooma", "auto"])
def test_it_opens_and_gives_its_best(strategy, journal):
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
