"""Any solution as tables."""

from collections import Counter
from enum import Enum
from typing import Any

import numpy as np
from pydantic import BaseModel

from cooma.results.naming import Names, decisions
from cooma.space.objects import CONTAINERS, field_values, held_objects

Table = list[dict[str, object]]


def solution_tables(best: BaseModel) -> dict[str, Table]:
    """The model's own `cooma_table()`, or else a table for each class that has variables.

    The root's table has a row for each variable, and the others a row for each object. Cells hold
    numbers, bools, dates, None or text.
    """
    if hook := getattr(best, "cooma_table", None):
        return {type(best).__name__: [dict(row) for row in hook()]}
    names = Names(best)
    objects = [place.value for place in names.places.values()]
    uses = Counter(
        id(held)
        for holder in objects
        for value in decisions(holder).values()
        for held, _ in held_objects(value)
    )
    by_class: dict[str, list[BaseModel]] = {}
    for instance in objects[1:]:
        if decisions(instance):
            by_class.setdefault(type(instance).__name__, []).append(instance)
    tables = {}
    if own := _root_table(best, names):
        tables[type(best).__name__] = own
    for name, instances in by_class.items():
        counted = any(uses[id(instance)] > 1 for instance in instances)
        tables[name if name not in tables else f"{name} (owned)"] = [
            _object_row(instance, names, uses[id(instance)] if counted else None)
            for instance in instances
        ]
    return tables


def _root_table(best: BaseModel, names: Names) -> Table:
    rows: Table = []
    for name, value in decisions(best).items():
        is_list = isinstance(value, list | tuple | np.ndarray)
        # A list of designed objects has a table of its own, in which equal ones are counted.
        if is_list and not any(decisions(held) for held, _ in held_objects(value)):
            rows += [
                {"variable": f"{name}[{place}]", "value": _cell(item, names)}
                for place, item in enumerate(value)
            ]
        else:
            rows.append({"variable": name, "value": _cell(value, names)})
    return rows


def _object_row(instance: BaseModel, names: Names, uses: int | None) -> dict[str, object]:
    chosen = decisions(instance)
    cells = {
        name: _cell(value, names)
        for name, value in field_values(instance).items()
        if not type(instance).model_fields[name].exclude
        if name in chosen or not isinstance(value, (np.ndarray, *CONTAINERS))
    }
    heading: dict[str, object] = {"object": names.places[id(instance)].path}
    if uses is not None:
        heading["times used"] = uses
    return {key + "_" * (key in cells): value for key, value in heading.items()} | cells


def _cell(value: Any, names: Names) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, BaseModel | Enum | list | tuple | np.ndarray):
        return names.text(value)
    return value
