"""The problem as it travels to a worker, once."""

import dataclasses
import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import Any, ForwardRef, NamedTuple

import cloudpickle
from pydantic import BaseModel

from cooma.declare import model, variable
from cooma.declare.errors import ModelError
from cooma.declare.model import Model
from cooma.run.fingerprint import fingerprint
from cooma.run.options import Order
from cooma.run.workers.replies import Unloadable
from cooma.space.objects import field_values, joined, survey
from cooma.space.space import Space

_SINGLETONS = {
    id(getattr(module, name)): (module, name)
    for module, name in ((model, "open_reads"), (variable, "OPEN"), (dataclasses, "MISSING"))
}
"""What a class that goes by value refers to, and must not be given a copy of."""
_MEMOISED = type(lru_cache(len))


class Packed(NamedTuple):
    data: bytes
    variables: str
    """The fingerprint that the worker's space must have too."""
    edition: int

    def order(self) -> Order:
        unpickler = pickle.Unpickler(io.BytesIO(self.data))
        order: Order = unpickler.load()
        for instance, state in iter(unpickler.load, None):
            instance.__setstate__(state)
        return order


class Parcel:
    """Packs an order, and packs it again with more in it if a worker lacks a module."""

    def __init__(self, order: Order, space: Space) -> None:
        self.order = order
        self._space = space
        self._enclosed: list[str] = []

    @cached_property
    def packed(self) -> Packed:
        """Raises `ModelError` if something in the problem cannot be sent."""
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in self._enclosed if name not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            data = _dumps(self.order)
        except Exception as error:
            culprit = next((name for name, part in self._parts() if not _travels(part)), None)
            raise ModelError(
                f"{culprit or 'The problem'} cannot be sent to a worker: {error}. Open files, "
                f"locks and connections stay in their process: hold a path or a URL instead, and "
                f"open it inside the method. Threads need nothing sent: "
                f"workers=ThreadPoolExecutor(n)."
            ) from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        return Packed(data, fingerprint(self._space).variables, len(self._enclosed))

    def mend(self, complaint: Unloadable) -> None:
        """Enclose the code of the user's own module that a worker could not import.

        Raises:
            ModelError: That is not what is wrong, or it did not help.
        """
        if complaint.edition < len(self._enclosed):
            return
        missing = [
            name
            for name, module in list(sys.modules.items())
            if f"{name}.".startswith(f"{complaint.module}.")
            and name not in self._enclosed
            and not _is_installed(module)
        ]
        if not missing:
            raise ModelError(f"A worker could not load the problem: {complaint.message}")
        self._enclosed += missing
        del self.packed

    def _parts(self) -> Iterator[tuple[str, Any]]:
        """What the order is made of, by name, for finding the part that is at fault."""
        for rule in self.order.rules:
            yield f"The function given as {rule.name}, or something that it uses,", rule.function
        classes: dict[type, None] = {}
        for place in survey(self._space.root.top).places.values():
            held = place.value
            classes[type(held)] = None
            for name, value in (field_values(held) | (held.__pydantic_private__ or {})).items():
                if not isinstance(value, BaseModel):
                    yield joined(place.path or type(held).__name__, name), _Shallow(value)
        for cls in classes:
            yield f"The class {cls.__name__}, or something that its methods use,", cls


class _Shallow(NamedTuple):
    """A value whose objects are looked at in their own turn."""

    value: Any


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.hollow: list[Model] = []

    def reducer_override(self, value: Any) -> Any:
        if id(value) in _SINGLETONS:
            return getattr, _SINGLETONS[id(value)]
        kind: Any = type(value)
        if kind is cached_property:  # Before Python 3.12 it holds a lock.
            return cached_property, (value.func,), {"attrname": value.attrname}
        if kind is ForwardRef:  # Among classes that refer to each other it is hashed half made.
            return ForwardRef, (value.__forward_arg__,)
        if kind is _MEMOISED and not _is_importable(value):
            return _memoised, (value.__wrapped__, value.cache_parameters()), vars(value)
        if issubclass(kind, Model) and kind.__hash__ is object.__hash__:
            # Filled in afterwards, as rows that refer to each other would exhaust the stack.
            self.hollow.append(value)
            return object.__new__, (kind,)
        reduced = super().reducer_override(value)
        if (
            isinstance(value, type)
            and issubclass(value, BaseModel)
            and reduced is not NotImplemented
        ):
            # Pydantic keeps all the local variables of the function that defined the class.
            attributes = reduced[2][0]
            if value.__pydantic_complete__ and "__pydantic_parent_namespace__" in attributes:
                attributes["__pydantic_parent_namespace__"] = None
        return reduced


class _ShallowPickler(_Pickler):
    def reducer_override(self, value: Any) -> Any:
        return (tuple, ()) if isinstance(value, BaseModel) else super().reducer_override(value)


def _memoised(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _is_importable(function: Any) -> bool:
    by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    return function.__module__ not in by_value and "<" not in function.__qualname__


def _dumps(value: Any) -> bytes:
    file = io.BytesIO()
    pickler = (_ShallowPickler if isinstance(value, _Shallow) else _Pickler)(file)
    pickler.dump(value)
    for instance in pickler.hollow:  # The list grows on the way.
        pickler.dump((instance, instance.__getstate__()))
    pickler.dump(None)
    return file.getvalue()


def _travels(part: Any) -> bool:
    try:
        _dumps(part)
    except Exception:
        return False
    return True


def _is_installed(module: Any) -> bool:
    roots = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    return (getattr(module, "__file__", None) or "").startswith(roots)
