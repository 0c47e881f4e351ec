"""Which objects belong to a solution, and which rules bind them."""

from collections.abc import Iterable, Sequence

from pydantic import BaseModel

from cooma.declare.errors import ModelError
from cooma.declare.limits import LimitsError
from cooma.declare.marks import Marked, marked_methods
from cooma.declare.variable import OPEN, annotation_of, holds_list
from cooma.space.layout import Rule
from cooma.space.objects import Place, Survey, survey
from cooma.space.resolving import Resolver, field_error


def owned(top: BaseModel, owner: Place | None, seen: frozenset[int], resolver: Resolver) -> Survey:
    """The objects that `top` owns, less those `seen` above it and the templates that it holds."""
    found = survey(top, owner, seen)
    templates: set[int] = set()
    for key, place in found.places.items():
        for name, variable in resolver.variables(type(place.value)).items():
            if "templates" in variable.settings and key not in templates:
                held = resolver.limits(place, name).templates
                templates.update(id(t) for t in held if id(t) in found.places and t is not top)
    # One without open variables is plain data, which other fields may well refer to.
    templates = {key for key in templates if _has_open_parts(found.places[key].value, resolver)}
    return survey(top, owner, seen | templates) if templates else found


def _has_open_parts(instance: BaseModel, resolver: Resolver) -> bool:
    return any(resolver.open_names(place.value) for place in survey(instance).places.values())


def pinned_faults(place: Place, resolver: Resolver) -> Iterable[tuple[str, str]]:
    """Each given variable of an object that its settings do not allow, with the reason."""
    cls, values = type(place.value), place.value.__dict__
    for name, variable in resolver.variables(cls).items():
        if values.get(name) is OPEN:
            raise field_error(
                place, name, f"it is left open, so {cls.__name__} must be a cooma.Model"
            )
        if name in values and variable.settings:
            try:
                limits = resolver.limits(place, name)
                annotation = annotation_of(cls.model_fields[name])
                if is_list := holds_list(annotation, limits):
                    limits = limits.tightened(annotation.metadata).with_implied_size()
                fault = limits.fault(values[name], is_list=is_list)
            except (LimitsError, TypeError) as error:
                raise field_error(place, name, error) from error.__cause__
            if fault:
                yield name, fault


def rules_of(
    places: Iterable[Place], given: Sequence[Marked]
) -> tuple[Rule | None, float, list[Rule]]:
    """The first object's objective and its sign, and the constraints of all the objects."""
    top, *others = places
    marks = {cls: marked_methods(cls) for cls in {type(p.value) for p in (top, *others)}}
    own = marks[type(top.value)]
    objectives = [m for m in given if m.role != "constraint"] or [
        m for m in own if m.role != "constraint"
    ]
    if len(objectives) > 1:
        first, second = objectives[:2]
        sign = "+" if first.role == second.role else "-"
        raise ModelError(
            f"{type(top.value).__name__} has more than one objective: "
            f"{', '.join(m.name for m in objectives)}. Keep the mark on one method that weights "
            f"them, such as `return self.{first.name}() {sign} 0.5 * self.{second.name}()`, or "
            f"turn all but one into constraints."
        )
    constraints = [
        Rule(place, marked.name, marked.function)
        for place in (top, *others)
        for marked in ((*own, *given) if place is top else marks[type(place.value)])
        if marked.role == "constraint"
    ]
    if not objectives:
        return None, 1.0, constraints
    name, role, function = objectives[0]
    return Rule(top, name, function), 1.0 if role == "minimize" else -1.0, constraints
