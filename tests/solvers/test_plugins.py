"""Strategies from other packages, and the mistakes that their authors may make."""

import importlib.util
import json
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest

import cooma
from cooma.run.strategies import known_strategies
from cooma.strategy import FlatSearch, Strategy
from cooma.testing import StrategyContract
from cooma_models.functions import Sphere
from cooma_solvers import Pivot

PAGE = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def metadata(name, strategies):
    lines = "".join(f"{key} = {value}\n" for key, value in strategies.items())
    return {
        f"{name}-1.0.dist-info/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n",
        f"{name}-1.0.dist-info/entry_points.txt": f"[cooma.strategies]\n{lines}",
    }


def install_the_page(folder):
    """The wheel is packed here, because a build backend would have to be downloaded."""
    project = tomllib.loads(blocks("toml")[0])["project"]
    files = metadata("cooma_de", project["entry-points"]["cooma.strategies"])
    files["cooma_de.py"] = blocks("python")[0]
    files["cooma_de-1.0.dist-info/WHEEL"] = "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n"
    record = "cooma_de-1.0.dist-info/RECORD"
    files[record] = "".join(f"{name},,\n" for name in (*files, record))
    wheel, target = folder / "cooma_de-1.0-py3-none-any.whl", folder / "site"
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
        if importlib.util.find_spec("pip") is None:
            archive.extractall(target)
            return target
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--disable-pip-version-check"]
    subprocess.run([*pip, "--target", target, wheel], check=True, capture_output=True)
    return target


def test_the_docs_plug_in_is_installed_and_used_by_name(tmp_path):
    paths = [str(install_the_page(tmp_path)), *filter(None, [os.environ.get("PYTHONPATH")])]
    command = "solve himmelblau --strategy de --seed 1 --max-evaluations 4000 --json"
    done = subprocess.run(
        [sys.executable, "-m", "cooma", *command.split()],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["objective"] < 1e-6
    assert "de" not in known_strategies()


def documented_strategy():
    namespace = {"__name__": __name__}
    exec(blocks("python")[0], namespace)
    return namespace["Differential"]()


class TestTheDocsPlugIn(StrategyContract):
    strategy = documented_strategy()


@pytest.fixture
def register(tmp_path, monkeypatch):
    def register(**strategies):
        for name, text in metadata("other", strategies).items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        (tmp_path / "other_presets.py").write_text(
            "from cooma_solvers import Pivot\nsmall = Pivot(pool_size=7)\n"
        )
        monkeypatch.syspath_prepend(tmp_path)

    return register


def test_an_entry_point_may_name_a_settings_object(register):
    register(small="other_presets:small")
    by_name, by_object = (
        cooma.solve(Sphere, strategy=strategy, seed=1, max_evaluations=200).objective
        for strategy in ("small", Pivot(pool_size=7))
    )
    assert by_name == by_object


@pytest.mark.parametrize(
    ("name", "target", "message"),
    [
        ("gone", "no_such_module:Thing", "cannot be loaded from no_such_module:Thing"),
        ("odd", "math:pi", "must be a subclass of cooma.strategy.Strategy"),
        ("pivot", "other_presets:small", "Both cooma_solvers.pivot:Pivot and other_presets"),
    ],
)
def test_a_faulty_registration_is_explained_and_hides_no_other(register, name, target, message):
    register(**{name: target})
    with pytest.raises(cooma.ModelError, match=message):
        cooma.solve(Sphere, strategy=name)
    assert message in known_strategies()[name]
    assert known_strategies()["cma"].startswith("CMA-ES")


class Scripted(Strategy):
    """Asks for whatever a function of the task and the generator gives."""

    points: object

    def start(self, task, rng):
        return ScriptedSearch(lambda: self.points(task, rng))


class ScriptedSearch(FlatSearch):
    def __init__(self, points):
        self.points = points

    def ask(self):
        return self.points()

    def tell(self, batch):
        pass


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (np.zeros(10), r"shape \(10,\). Return one or more rows of 10"),
        (np.zeros((0, 10)), r"shape \(0, 10\)"),
        (np.full((1, 10), np.nan), "holds NaN"),
        (None, "before it had asked for any point"),
    ],
)
def test_a_faulty_batch_is_explained(points, message):
    problem = cooma.box([0] * 10, [1] * 10)
    with pytest.raises(cooma.ModelError, match=f"Scripted .*{message}"):
        cooma.solve(problem, minimize=lambda p: 0, strategy=Scripted(points=lambda *_: points))


def test_a_strategy_that_repeats_itself_cannot_hang_a_run():
    stuck = Scripted(points=lambda task, rng: task.upper[None] + 1)
    result = cooma.solve(Sphere, maximize=Sphere.f, strategy=stuck, max_evaluations=10**9)
    assert result.stop_reason == "finished"
    assert result.best.x.tolist() == [5.12] * 10


def blind(task, rng):
    return task.first_points(rng.random((50, task.dimensions)))


@pytest.mark.parametrize(
    ("points", "test"),
    [
        (blind, "test_finds_an_off_centre_minimum"),
        (blind, "test_puts_feasible_points_first"),
        (lambda task, _: blind(task, np.random.default_rng()), "test_the_seed_fixes_every_point"),
        (lambda task, _: blind(task, np.random), "test_leaves_the_global_generators_alone"),
        (
            lambda task, rng: blind(task, rng) + 0.1,
            "test_keeps_within_the_bounds_when_the_minimum_is_a_corner",
        ),
    ],
)
def test_the_contract_fails_a_faulty_strategy(points, test):
    class Faulty(StrategyContract):
        strategy = Scripted(points=points)

    with pytest.raises(AssertionError):
        getattr(Faulty(), test)()
