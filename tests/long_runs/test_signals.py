"""Runs in real processes, which are killed, interrupted or denied room on the disk."""

import json
import os
import signal
import sys

import pytest
from long_runs.problems import (
    Counted,
    Valley,
    all_gone,
    essence,
    eventually,
    notes,
    query,
    running,
)

import cooma

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals"),
    pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning"),
]

STUCK = """
    class Stuck(Valley):
        def height(self):
            note("calls")
            print("simulating")
            if len(notes("calls")) > {after}:
                program = subprocess.Popen(["sleep", "600"])
                note("programs", program.pid)
                program.wait()
            time.sleep(0.02)
            return super().height()
"""


def test_a_killed_run_loses_little_and_leaves_no_process(tmp_path):
    code = """
    cooma.solve(Valley, minimize=lambda v: Stuck(x=v.x, n=v.n).height(), seed=1,
                max_evaluations=400, workers=2, checkpoint="run.db")
    """
    with running(tmp_path, STUCK.format(after=150) + code) as run:
        eventually(lambda: notes(tmp_path / "programs"))
        with pytest.raises(cooma.CheckpointError, match="in use by another run"):
            cooma.solve(Valley, checkpoint=tmp_path / "run.db")
        run.kill()
    eventually(lambda: all_gone(notes(tmp_path / "calls") + notes(tmp_path / "programs")))
    rest = Counted()
    resumed = cooma.solve(
        Valley, minimize=rest, max_evaluations=400, checkpoint=tmp_path / "run.db"
    )
    assert essence(resumed) == essence(cooma.solve(Valley, seed=1, max_evaluations=400))
    assert rest.calls <= 400 - 150 + 1 / 0.02


@pytest.mark.parametrize("workers", ["1", "2"])
def test_ctrl_c_ends_the_command_with_the_best_so_far(workers, tmp_path):
    command = ["-m", "cooma", "solve", "script.py:Stuck", "--json", "--seed", "1"]
    command += ["--workers", workers, "--checkpoint", "run.db"]
    with running(tmp_path, STUCK.format(after=30), command) as run:
        eventually(lambda: notes(tmp_path / "programs"))
        os.killpg(run.pid, signal.SIGINT)
        printed, complaints = run.communicate(timeout=60)
    result = json.loads(printed)
    assert (run.returncode, result["stop_reason"]) == (130, "interrupted")
    assert "Traceback" not in complaints
    assert 31 - 2 * int(workers) <= result["evaluations"] <= 30
    assert query(tmp_path / "run.db", "SELECT count(*) FROM scores") == [(result["evaluations"],)]
    assert all_gone(notes(tmp_path / "calls"))
    eventually(lambda: all_gone(notes(tmp_path / "programs")))


def test_ctrl_c_at_any_call_keeps_every_finished_evaluation():
    """Some of these fall inside the refinement, below scipy's frames."""
    for calls in range(1, 400, 37):
        result = cooma.solve(Valley, minimize=Counted(calls), seed=1, max_evaluations=999)
        assert (result.stop_reason, result.evaluations) == ("interrupted", calls)
        assert result.objective == result.best.height()


def test_a_full_disk_is_an_error_with_the_best_so_far(tmp_path):
    code = """
    import resource
    _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, most))
    try:
        cooma.solve(Valley, strategy="cooma", seed=1, max_evaluations=1500, checkpoint="run.db")
    except cooma.CheckpointError as error:
        print(error.result.objective == error.result.best.height(), error)
    """
    with running(tmp_path, code) as run:
        printed, complaints = run.communicate(timeout=120)
    assert printed.startswith("True The checkpoint run.db could not be written"), complaints
    assert "disk is full" in printed
    options = {"strategy": "cooma", "seed": 1, "max_evaluations": 1500}
    resumed = cooma.solve(Valley, checkpoint=tmp_path / "run.db", **options)
    assert essence(resumed) == essence(cooma.solve(Valley, **options))
