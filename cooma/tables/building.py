"""Making the objects that a document describes, with identity kept by `$ref`."""

import base64
from collections import UserDict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from cooma.declare.errors import suggestion
from cooma.declare.model import Model
from cooma.declare.variable import needs_data, variables_of
from cooma.space.copying import blank
from cooma.tables.choices import chosen, restore_computed_choices
from cooma.tables.files import data_error, quoted
from cooma.tables.outline import Outline, Pointer
from cooma.tables.table import reason

T = TypeVar("T", bound=BaseModel)


def build(cls: type[T], data: dict[str, Any], source: str, origins: Mapping[str, str]) -> T:
    """The object that `data` describes. Its values may also be objects already.

    Args:
        source: Where the data came from, for messages.
        origins: The same for each field that came from elsewhere.

    Raises:
        DataError: With the path of each bad value.
    """
    root: Any = _Builder(Outline(cls, data, source, origins)).root()
    restore_computed_choices(root)
    return root


@dataclass(eq=False)
class _Object:
    """One that must exist before it is validated: it has an identity or a class of its own.

    Every other object stays a dict, which pydantic validates as part of its holder.
    """

    at: Pointer
    instance: BaseModel
    values: dict[str, Any] = field(default_factory=dict)
    needs: list[tuple["_Object", str | None]] = field(default_factory=list)
    """Those that it holds, each with its key if that field can be left out for a while."""


class _Pairs(UserDict[Any, Any]):
    """A mapping whose keys can be hashed only once pydantic has validated them."""

    def __init__(self, pairs: list[Any]) -> None:
        super().__init__()
        self._pairs = pairs

    def items(self) -> Any:
        return self._pairs


def _mapping(pairs: list[list[Any]]) -> Mapping[Any, Any]:
    hashable = True

    def as_key(value: Any) -> Any:
        nonlocal hashable
        hashable &= isinstance(value, Model) or not isinstance(value, dict | BaseModel)
        return tuple(map(as_key, value)) if isinstance(value, list) else value

    keyed = [(as_key(key), item) for key, item in pairs]
    return dict(keyed) if hashable else _Pairs(keyed)


class _Builder:
    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        self._ready = dict(self._fixed_choices())
        typed = [at for at in outline.classes if "$type" in outline.at(at)]
        holders = [at[:-1] for at in outline.targets]
        self._objects = {
            at: _Object(at, blank(outline.classes[at], {}))
            for at in dict.fromkeys([(), *typed, *outline.targets.values(), *holders])
            if at in outline.classes and not any(at[:n] in self._ready for n in range(len(at) + 1))
        }
        for one in self._objects.values():
            self._gather(one)

    def root(self) -> BaseModel:
        """Validate the objects as a program would make them: the parts before the whole.

        A reference back to an object that is not made yet is set once that one is.
        """
        pending: dict[_Object, list[tuple[_Object, str]]] = {o: [] for o in self._objects.values()}
        failed: set[_Object] = set()
        faults: list[str] = []
        for one in self._in_order():
            for other, key in one.needs:
                if key is not None and other in pending:
                    pending[other].append((one, key))
                    del one.values[key]
            blocked = any(other in failed for other, _ in one.needs)
            own = [] if blocked else self._validate(one)
            if blocked or own:
                failed.add(one)
            faults += own
            for holder, key in pending.pop(one):
                name = self._outline.field_name(type(holder.instance), key)
                holder.instance.__dict__[name] = one.instance
                holder.instance.__pydantic_fields_set__.add(name)
        if faults:
            raise data_error(faults)
        return self._objects[()].instance

    def _fixed_choices(self) -> Iterator[tuple[Pointer, Any]]:
        """The values that stand for an option which the class lists, with that option."""
        outline = self._outline
        listed = {
            cls: {
                name: list(among.values() if isinstance(among, dict) else among)
                for name, variable in variables_of(cls).items()
                if (among := variable.settings.get("among")) is not None and not needs_data(among)
            }
            for cls in set(outline.classes.values())
        }
        for at, cls in outline.classes.items():
            for key, value in outline.at(at).items() if listed[cls] else ():
                if options := listed[cls].get(outline.field_name(cls, key)):
                    items = enumerate(value) if isinstance(value, list) else ()
                    places = {(*at, key): value} | {(*at, key, n): item for n, item in items}
                    for place, form in places.items():
                        if (option := chosen(form, options)) is not form:
                            yield place, option

    def _gather(self, one: _Object) -> None:
        cls = type(one.instance)
        for key, item in self._outline.at(one.at).items():
            if key in ("$type", "$objects"):
                continue
            held: list[_Object] = []
            value = one.values[key] = self._value(item, (*one.at, key), held)
            name = self._outline.field_name(cls, key)
            info = cls.model_fields.get(name)
            can_wait = one.at and info and not info.is_required() and isinstance(value, BaseModel)
            one.needs += [(other, key if can_wait else None) for other in held]
            # In a cycle that cannot wait, a validator may look at it before its turn.
            one.instance.__dict__[name] = value
        for name, info in cls.model_fields.items():
            if not info.is_required() and name not in variables_of(cls):
                with suppress(ValueError):
                    default = info.get_default(call_default_factory=True)
                    one.instance.__dict__.setdefault(name, default)

    def _value(self, data: Any, at: Pointer, held: list[_Object]) -> Any:
        target = self._outline.targets.get(at, at)
        if target in self._ready:
            return self._ready[target]
        if target in self._objects:
            held.append(self._objects[target])
            return held[-1].instance
        if target != at:
            return self._outline.at(target)
        if isinstance(data, dict) and data.keys() == {"$items"}:
            return _mapping(self._value(data["$items"], (*at, "$items"), held))
        if isinstance(data, dict) and data.keys() == {"$bytes"}:
            try:
                return base64.b64decode(data["$bytes"], validate=True)
            except (TypeError, ValueError):
                raise self._outline.error(at, "$bytes must be text in base64") from None
        if isinstance(data, dict):
            return {key: self._value(item, (*at, key), held) for key, item in data.items()}
        if isinstance(data, list):
            return [self._value(item, (*at, n), held) for n, item in enumerate(data)]
        return data

    def _in_order(self) -> Iterable[_Object]:
        """Each object after those that it holds, as far as cycles allow, and the root last."""
        root, *others = self._objects.values()
        if not others:
            return [root]

        import networkx as nx

        graph: nx.DiGraph[_Object] = nx.DiGraph()
        graph.add_nodes_from([*others, root])
        graph.add_edges_from((one, other) for one in graph for other, _ in one.needs)
        components = nx.strongly_connected_components(graph)
        cycle = {one: number for number, members in enumerate(components) for one in members}
        graph.clear_edges()
        graph.remove_node(root)
        graph.add_edges_from(
            (one, other)
            for one in others
            for other, key in one.needs
            if other is not root and (key is None or cycle[one] != cycle[other])
        )
        return [*nx.dfs_postorder_nodes(graph), root]

    def _validate(self, one: _Object) -> list[str]:
        try:
            type(one.instance).__pydantic_validator__.validate_python(
                one.values, strict=False, self_instance=one.instance, by_name=True
            )
        except ValidationError as error:
            faults = [f for f in error.errors() if f["type"] != "default_factory_not_called"]
            return [self._fault(one, fault) for fault in faults]
        return []

    def _fault(self, one: _Object, fault: ErrorDetails) -> str:
        at = (*one.at, *fault["loc"])
        where, cls = self._outline.where(at), self._outline.classes.get(at[:-1])
        if fault["type"] == "extra_forbidden" and cls:
            hint = suggestion(str(at[-1]), cls.model_fields)
            return f"{where}: {cls.__name__} has no such field.{hint}"
        if fault["type"] == "missing":
            return f"{where}: it is missing, and has no default."
        if isinstance(fault["input"], str | int | float):
            where += f": {quoted(fault['input'])}"
        return f"{where}: {reason(fault)}."
