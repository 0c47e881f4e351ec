"""A real Dask cluster, on loopback."""

import os
import sys

import pytest
from long_runs.problems import Cutting, Valley, essence, eventually, note, notes

import cooma

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")


def problems_held():
    return len(getattr(sys.modules.get("cooma.run.workers.lodging"), "_lodgers", ()))


def test_a_cluster_gives_the_same_result_and_survives_a_death(tmp_path):
    def height(problem):
        note(tmp_path / "pids")
        return problem.height()

    def lethal_once(problem):
        note(tmp_path / "calls")
        if len(notes(tmp_path / "calls")) >= 15 and not notes(tmp_path / "died"):
            note(tmp_path / "died")
            os._exit(1)
        return problem.height()

    options = {"seed": 3, "max_evaluations": 60}
    alone = essence(cooma.solve(Valley, **options))
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert essence(cooma.solve(Valley, minimize=height, workers=client, **options)) == alone
        assert set(map(int, notes(tmp_path / "pids"))) <= set(client.run(os.getpid).values())
        eventually(lambda: not any(client.run(problems_held).values()))

        by_address = cooma.solve(Cutting, workers=cluster.scheduler_address, **options)
        assert essence(by_address) == essence(cooma.solve(Cutting, **options))

        with pytest.raises(cooma.ModelError, match="timeout needs workers to be a number"):
            cooma.solve(Valley, workers=client, timeout=5)

        survived = cooma.solve(Valley, minimize=lethal_once, workers=client, **options)
        assert essence(survived) == alone
        assert notes(tmp_path / "died")


def test_an_address_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(cooma.ModelError, match=r'pip install "\.\[dask\]"'):
        cooma.solve(Valley, workers="tcp://127.0.0.1:8786")
