"""Giving values to the settings that depend on the data."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pydantic import BaseModel, PydanticUndefinedAnnotation

from cooma.declare.annotations import signature_of
from cooma.declare.errors import ModelError, OpenVariableError, suggestion
from cooma.declare.limits import Limits, LimitsError, short
from cooma.declare.model import Model, neighbours
from cooma.declare.variable import Variable, implied_variables, needs_data, variables_of
from cooma.space.objects import Place


class Resolver:
    """Reads classes' variables and objects' settings, once each, for one problem."""

    def __init__(self, root: BaseModel) -> None:
        self._root = root
        self._variables: dict[type, dict[str, Variable]] = {}
        self._arity: dict[Callable[..., Any], int] = {}
        self._limits: dict[tuple[int, str, int], tuple[Place, Limits]] = {}
        self.owners_consulted = 0
        """How often a name was found on an owner other than the root."""

    def variables(self, cls: type[BaseModel]) -> dict[str, Variable]:
        if cls not in self._variables:
            complete(cls, self._variables)
            declared = issubclass(cls, Model)
            self._variables[cls] = variables_of(cls) if declared else implied_variables(cls)
        return self._variables[cls]

    def open_names(self, instance: BaseModel) -> list[str]:
        return [name for name in self.variables(type(instance)) if name not in instance.__dict__]

    def limits(self, place: Place, name: str) -> Limits:
        """The limits of one object's variable."""
        owner = place.owner and place.owner.value
        key = id(place.value), name, id(owner)
        if key not in self._limits:
            settings = self.variables(type(place.value))[name].settings
            try:
                values = {key: self._value(place, key, given) for key, given in settings.items()}
            except LimitsError as error:
                raise field_error(place, name, error) from error.__cause__
            # The place is kept so that no other object can be given the same id.
            self._limits[key] = place, Limits(**values)
        return self._limits[key][1]

    def _value(self, place: Place, setting: str, given: Any) -> Any:
        listing = setting in ("among", "templates")
        if isinstance(given, str) and not listing:
            raise LimitsError(
                f"{setting}={given!r} is text. To read a field, write "
                f"{setting}=lambda self: self.{given}"
            )
        if needs_data(given):
            try:
                given = (
                    self._named(place, given)
                    if isinstance(given, str)
                    else self._call(place, given)
                )
            except OpenVariableError as error:
                variable = str(error).partition(" ")[0]
                raise LimitsError(
                    f"{setting} reads the open variable {variable}, but a setting may read "
                    f"parameters only. Give fixed limits, and state the rest as a constraint"
                ) from None
            except LimitsError:
                raise
            except Exception as error:
                raise LimitsError(
                    f"the function for {setting} raised {type(error).__name__}: {error}. It is "
                    f"given the object, and the root too if it takes two arguments"
                ) from error
            if given is None and listing:
                raise LimitsError(f"{setting} came out as None. Give a list")
        if listing:
            return _listed(setting, given)
        return list(given) if hasattr(given, "__next__") else given

    def _call(self, place: Place, function: Callable[..., Any]) -> Any:
        if function not in self._arity:
            try:
                signature_of(function).bind(None)
                self._arity[function] = 1
            except TypeError:
                self._arity[function] = 2
            except ValueError:  # Some built-in functions do not tell their signature.
                self._arity[function] = 1
        return function(*(place.value, self._root)[: self._arity[function]])

    def _named(self, place: Place, name: str) -> Any:
        for holder in place.lineage():
            # In `skills = var(among="skills")`, the name means the owner's list.
            if holder is place.value and place.owner and name in self.variables(type(holder)):
                continue
            if name in type(holder).model_fields or hasattr(type(holder), name):
                self.owners_consulted += holder is not place.value and holder is not self._root
                return getattr(holder, name)
        known = [field for holder in place.lineage() for field in type(holder).model_fields]
        hint = suggestion(name, dict.fromkeys(known)).rstrip(".")
        raise LimitsError(f"neither the object nor its owners have a field {name!r}.{hint}")


def _listed(setting: str, given: Any) -> list[Any]:
    if setting == "templates" and isinstance(given, BaseModel | type):
        return [given]
    if isinstance(given, str | BaseModel) or not isinstance(given, Iterable):
        raise LimitsError(f"{setting} must be a list, not {short(given)}")
    if isinstance(given, set | frozenset):
        return sorted(given, key=repr)
    if isinstance(given, Mapping):
        entities = all(isinstance(value, BaseModel) for value in given.values())
        return list(given.values() if entities else given)
    return given if type(given) is list else list(given)


def complete(cls: type[BaseModel], known: Iterable[type] = ()) -> None:
    """Resolve a class's forward references, also to classes that were met elsewhere."""
    if cls.__pydantic_complete__:
        return
    names = neighbours(cls) | {other.__name__: other for other in known}
    try:
        cls.model_rebuild(_types_namespace=names)
    except PydanticUndefinedAnnotation as error:
        raise ModelError(
            f"{cls.__name__} refers to {error.name!r}, which is not defined where the class is. "
            f"Import it there, or call {cls.__name__}.model_rebuild() once it is defined."
        ) from None


def field_error(place: Place, name: str, error: Exception | str) -> ModelError:
    """An error that names the class, the field and, for an owned object, its path."""
    where = f" (at {place.path})" if place.path else ""
    text = str(error)
    stop = "" if text.endswith(("?", ".")) else "."
    return ModelError(f"{type(place.value).__name__}.{name}{where}: {text}{stop}")
