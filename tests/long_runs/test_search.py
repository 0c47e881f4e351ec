"""Ask and tell."""

import gc
import math
import random
import threading

import pytest
from long_runs.problems import STRATEGIES, Cutting, Valley, essence, running
from pydantic import BaseModel, Field, field_validator

import cooma
from cooma import Model, at_least, at_most, var

pytestmark = pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")


class Dial(Model):
    n: int = var(ge=0, le=20)


def finish(search, objective, peek=False):
    order = random.Random(0)
    while batch := search.ask():
        order.shuffle(batch)
        for candidate in batch:
            search.tell(candidate, objective(candidate))
            if peek:
                search.result()
    return search.result()


@pytest.mark.parametrize(
    ("problem", "objective", "strategy"),
    [*((Valley, Valley.height, name) for name in STRATEGIES), (Cutting, Cutting.wood, "auto")],
)
def test_it_goes_the_way_of_solve_in_any_order_and_however_often_one_looks(
    problem, objective, strategy
):
    options = {"strategy": strategy, "seed": 3, "max_evaluations": 100, "solutions": 2}
    told = finish(cooma.Search(problem, **options), objective, peek=True)
    assert essence(told) == essence(cooma.solve(problem, **options))


def test_told_constraints_count_and_are_reported():
    search = cooma.Search(Dial, direction="maximize", seed=1, max_evaluations=99)
    while batch := search.ask():
        for dial in batch:
            search.tell(
                dial, dial.n, {"heat": at_most(5 * dial.n, 62), "spin": at_least(dial.n, 2)}
            )
    result = search.result()
    assert (result.best.n, result.stop_reason) == (12, "finished")
    assert [str(row) for row in result.constraints] == [
        "constraints[heat]: 60 <= 62 holds",
        "constraints[spin]: 12 >= 2 holds",
    ]


def test_the_model_gives_the_direction_but_its_objective_is_not_called():
    class Rig(Dial):
        @cooma.maximize
        def thrust(self):
            raise NotImplementedError

    assert finish(cooma.Search(Rig, seed=1), lambda rig: rig.n).best.n == 20


def test_what_a_validator_refuses_is_never_asked():
    class Even(BaseModel):
        n: int = Field(ge=0, le=20)

        @field_validator("n")
        @classmethod
        def even(cls, n):
            if n % 2:
                raise ValueError("odd")
            return n

    asked = []
    finish(cooma.Search(Even, seed=1, max_evaluations=99), lambda e: asked.append(e.n) or 0)
    assert sorted(asked) == list(range(0, 21, 2))


def test_the_result_is_there_at_any_time():
    with cooma.Search(Dial, strategy="cooma", seed=1) as search:
        before = search.result()
        assert (before.evaluations, before.feasible) == (0, False)
        assert math.isnan(before.objective)
        first, second, third, *rest = search.ask()
        search.tell(third, 7.0)
        search.tell(first, None)
        search.tell(second, math.nan)
        assert search.ask() == rest
    result = search.result()
    assert (result.best.n, result.objective) == (third.n, 7)
    assert (result.evaluations, result.failures, result.stop_reason) == (3, 2, "interrupted")
    assert search.ask() == []


def test_a_bad_tell_changes_nothing():
    search = cooma.Search(Valley, seed=1, strategy="cooma")
    told, *waiting = search.ask()
    search.tell(told, 1.0)
    for arguments, message in [
        ((told, 2.0), "told already"),
        ((Valley(x=[0, 0, 0], n=1), 2.0), "did not give it"),
        ((waiting, [1.0]), "takes one Valley"),
        ((waiting[0], "fast"), "must be a number"),
        ((waiting[0], 1.0, [0.5]), "bare number"),
    ]:
        with pytest.raises(cooma.ModelError, match=message):
            search.tell(*arguments)
    assert (search.ask(), search.result().evaluations) == (waiting, 1)
    search.tell(Valley(x=list(waiting[0].x), n=waiting[0].n), 0.5)
    assert search.ask() == waiting[1:]


def test_mistyped_options_get_the_nearest():
    with pytest.raises(cooma.ModelError, match=r"Search\(\) has no option 'sed'.*'seed'"):
        cooma.Search(Dial, sed=1)
    with pytest.raises(cooma.ModelError, match="Did you mean 'maximize'"):
        cooma.Search(Dial, direction="maximise")


def test_a_checkpoint_carries_it_across_processes(tmp_path):
    code = """
    search = cooma.Search(Valley, checkpoint="rig.db", max_evaluations=50, seed=5)
    for _ in range(17):
        candidate = search.ask()[-1]
        search.tell(candidate, candidate.height())
    print(search.ask()[0].model_dump_json(), flush=True)
    if os.path.exists("again"):
        os._exit(0)
    """
    for _ in ("ends with the search open", "ends without clearing up"):
        with running(tmp_path, code) as run:
            printed, complaints = run.communicate(timeout=120)
        assert (run.returncode, complaints) == (0, "")
        (tmp_path / "again").touch()
    with cooma.Search(Valley, checkpoint=tmp_path / "rig.db", max_evaluations=50) as search:
        assert search.result().evaluations == 34
        built = Valley.model_validate_json(printed)
        search.tell(built, built.height())
        result = finish(search, Valley.height)
    assert essence(result) == essence(cooma.solve(Valley, seed=result.seed, max_evaluations=50))


def test_a_seed_gives_the_same_last_digits_in_any_thread():
    def run():
        results.append(essence(cooma.solve(Valley, seed=5, max_evaluations=50)))

    results = []
    run()
    thread = threading.Thread(target=run)
    thread.start()
    thread.join()
    assert results[0] == results[1]


def test_no_thread_or_lock_is_left(tmp_path):
    gc.collect()
    before = set(threading.enumerate())
    for _ in range(2):
        cooma.Search(Valley, checkpoint=tmp_path / "rig.db").ask()
    with pytest.raises(cooma.ModelError, match="fixed length"):
        cooma.Search(Cutting, strategy="pso", checkpoint=tmp_path / "other.db")
    with cooma.Search(Cutting, checkpoint=tmp_path / "other.db") as search:
        search.ask()
    assert set(threading.enumerate()) <= before
