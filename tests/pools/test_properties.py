"""Over generated models: values stay in their domains, and objects survive the arrays."""

import json
import math
import warnings
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pydantic import create_model

import cooma
from cooma import Cooma, Model, Pool, var

# A field is its annotation, the settings of `var`, and a test that owes nothing to cooma.


@st.composite
def scalars(draw):
    kind = draw(st.sampled_from(["float", "log", "int", "step", "decimal", "date", "choice"]))
    low, width = draw(st.integers(-30, 30)), draw(st.sampled_from([0, 1, 4, 1000]))
    if kind in ("float", "log"):
        a = 10.0 ** (low / 7) if kind == "log" else low / 7
        b = a + width / 3
        return float, {"ge": a, "le": b, "log": kind == "log"}, _is(float, lambda v: a <= v <= b)
    if kind == "int":
        bounds = {"gt": low - 1, "le": low + width}
        return int, bounds, _is(int, lambda v: low <= v <= low + width)
    if kind in ("step", "decimal"):
        number = float if kind == "step" else Decimal
        allowed = {number(f"{n}e-1") for n in range(low, low + width + 1)}
        bounds = {"ge": min(allowed), "le": max(allowed), "multiple_of": 0.1}
        return number, bounds, _is(number, allowed.__contains__)
    if kind == "date":
        a = date(2030, 1, 1) + timedelta(low)
        b = a + timedelta(width)
        return date, {"ge": a, "le": b}, _is(date, lambda v: a <= v <= b)
    words = [f"word {n}" * n for n in range(1, min(width, 6) + 2)]
    return str, {"among": words}, lambda v: any(v is word for word in words)


def _is(kind, test):
    return lambda value: type(value) is kind and test(value)


@st.composite
def listed(draw, element, may_be_distinct):
    annotation, options, test = element
    longest = draw(st.integers(0, 5))
    distinct = may_be_distinct and draw(st.booleans())
    shortest = draw(st.integers(0, min(longest, 1) if distinct else longest))
    if distinct and annotation is float and options["ge"] == options["le"]:
        longest = min(longest, 1)

    def valid(values):
        unique = not distinct or len(set(values)) == len(values)
        return shortest <= len(values) <= longest and unique and all(map(test, values))

    lengths = {"min_length": shortest, "max_length": longest, "distinct": distinct}
    return list[annotation], options | lengths, _is(list, valid)


@st.composite
def fields(draw, depth):
    shape = draw(st.sampled_from(["one", "list", "optional"] + ["member", "members"] * depth))
    if shape.startswith("member"):
        cls, test = draw(models(depth - 1))
        member = cls, {"pool": Pool(size=4)}, test
        return member if shape == "member" else draw(listed(member, True))
    annotation, options, test = element = draw(scalars())
    if shape == "list":
        return draw(listed(element, annotation is not Decimal))
    if shape == "optional":
        return annotation | None, options, lambda value: value is None or test(value)
    return element


@st.composite
def models(draw, depth):
    parts = {f"f{n}": part for n, part in enumerate(draw(st.lists(fields(depth), max_size=3)))}
    declared = {name: (kind, var(**options)) for name, (kind, options, _) in parts.items()}
    cls = create_model(f"Depth{depth}", __base__=Model, **declared)
    return cls, _is(cls, lambda obj: all(test(getattr(obj, n)) for n, (*_, test) in parts.items()))


pools = st.builds(
    Pool,
    size=st.sampled_from([1, 3, 8]),
    mode=st.sampled_from(["ranked", "unique", "both"]),
    replication_mode=st.sampled_from(["uniform", "one_point", "two_point", "superposition"]),
    selection=st.sampled_from(["roulette", "tournament"]),
    replication_scope=st.just(1000),
    mutation_scope=st.sampled_from([1e-9, 1, 100]),
    mutation=st.sampled_from([1, 3]),
)
strategies = st.one_of(
    st.just(Cooma()),
    pools.map(lambda p: Cooma.published(main=p, subpools=p, bang_after=2, adapt_every=3)),
)
quick = settings(
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)


@quick
@given(models(2), strategies, st.integers(0, 99))
def test_every_operator_keeps_every_value_in_its_domain(model, strategy, seed):
    cls, valid = model
    noise = np.random.default_rng(seed)

    def objective(candidate):
        assert valid(candidate)
        return noise.random()

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = cooma.solve(
            cls,
            minimize=objective,
            strategy=strategy,
            seed=seed,
            max_iterations=15,
            max_evaluations=300,
        )
    assert valid(result.best)
    assert math.isfinite(result.objective)
    assert cooma.check(result.best).feasible


@quick
@given(models(2), st.integers(0, 99))
def test_objects_survive_the_round_trip_through_arrays(model, seed):
    cls, _ = model
    first = cooma.solve(cls, minimize=lambda c: -len(repr(c)), seed=seed, max_evaluations=5)
    again = cooma.solve(
        cls, minimize=lambda c: 0, start=first.best, seed=seed + 1, max_evaluations=1
    )
    assert json.loads(again.to_json())["best"] == json.loads(first.to_json())["best"]
