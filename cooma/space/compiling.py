"""Compiling a problem: from the user's objects to layouts and subpools."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, get_args

from pydantic import BaseModel

from cooma.declare.annotations import Unwrapped, unwrap
from cooma.declare.errors import ModelError
from cooma.declare.limits import Limits, LimitsError, short
from cooma.declare.marks import Marked, marked_methods
from cooma.declare.settings import Attribute, Pool
from cooma.declare.variable import LISTS, annotation_of
from cooma.space.copying import private_state
from cooma.space.genes import Genes
from cooma.space.layout import Layout, Node, OpenField
from cooma.space.objects import Place, Survey, field_values, joined, rebinder, survey
from cooma.space.ownership import owned, pinned_faults, rules_of
from cooma.space.reading import Rows
from cooma.space.rehearsal import Rehearsal
from cooma.space.resolving import Resolver, field_error
from cooma.space.skeleton import open_instance
from cooma.space.slots import Slot, Subpool
from cooma.space.slotting import Slotter
from cooma.space.space import Association, Space
from cooma.space.validating import Due, Validation

_UNTUNED = Attribute()


def compile_problem(problem: Any, given: Sequence[Marked] = ()) -> Space:
    """Compile an instance or a class, with the objective and constraints given in the call."""
    root = open_instance(problem)
    compiler = _Compiler(root)
    layout = compiler.layout(root, _Scope(), given)
    return Space(layout, compiler.layouts, list(compiler.subpools.values()), compiler.associations)


@dataclass(frozen=True)
class _Scope:
    """What lies above the layout that is being compiled."""

    owner: Place | None = None
    seen: frozenset[int] = frozenset()
    copied: frozenset[int] = frozenset()
    trail: tuple[tuple[type, str], ...] = ()
    """The pooled fields that lead here: the class of each one's layout, and its name."""


@dataclass
class _Work:
    """The state of one layout while it is compiled."""

    scope: _Scope
    found: Survey
    copied: set[int]
    rehearsal: Rehearsal
    slotter: Slotter = field(init=False)
    borrows: bool = False


class _Compiler:
    def __init__(self, root: BaseModel) -> None:
        self.layouts: list[Layout] = []
        self.subpools: dict[frozenset[int], Subpool] = {}
        self.associations: dict[Association, None] = {}
        self._resolver = Resolver(root)
        self._templates: dict[Any, Layout] = {}
        self._validations: dict[tuple[type, Due], Validation] = {}

    def layout(self, top: BaseModel, scope: _Scope, given: Sequence[Marked] = ()) -> Layout:
        found = owned(top, scope.owner, scope.seen, self._resolver)
        opened = [
            key for key, place in found.places.items() if self._resolver.open_names(place.value)
        ]
        borrowed = [key for key in found.holders if key in scope.copied]
        copied = found.reaching([id(top), *opened, *borrowed]) | scope.copied
        work = _Work(scope, found, copied, Rehearsal(found.places), borrows=bool(borrowed))
        work.slotter = Slotter(copied, lambda options: self._vetted(options, work))
        for holder, name, held in sorted(found.edges, key=repr):
            if not holder.model_fields[name].exclude:
                self.associations[Association(holder, name, held, "owned")] = None
        for place in found.places.values():
            self._check_pinned(place)
        nodes = [self._node(place, work) for key, place in found.places.items() if key in copied]
        objective, sign, constraints = rules_of(found.places.values(), given)
        genes, links = Genes(work.slotter.columns), work.slotter.links
        layout = Layout(
            len(self.layouts), nodes, genes, links, objective, sign, constraints, work.borrows
        )
        self.layouts.append(layout)
        return layout

    def _check_pinned(self, place: Place) -> None:
        for name, fault in pinned_faults(place, self._resolver):
            raise field_error(place, name, f"{fault}. Change the given value, or leave it open")

    def _node(self, place: Place, work: _Work) -> Node:
        instance = place.value
        cls, names = type(instance), tuple(self._resolver.open_names(instance))
        fields = []
        for name in names:
            first = len(work.slotter.columns.genes)
            limits = self._resolver.limits(place, name)
            try:
                slot = self._slot(place, name, limits, work)
            except (LimitsError, TypeError) as error:
                raise field_error(place, name, error) from error.__cause__
            columns = range(first, len(work.slotter.columns.genes))
            fields.append(OpenField(place, name, slot, limits, columns))
        given = field_values(instance)
        rebinders = [(name, rebinder(value, work.copied)) for name, value in given.items()]
        private = private_state(instance, work.copied, work.rehearsal)
        due = Due.of(instance, names, work.rehearsal)
        if (cls, due) not in self._validations:
            self._validations[cls, due] = Validation(cls, due)
        return Node(
            place,
            {name: given.get(name) for name in cls.model_fields},
            {*instance.model_fields_set, *names},
            fields,
            [(name, rebind) for name, rebind in rebinders if rebind],
            private,
            self._validations[cls, due],
        )

    def _slot(self, place: Place, name: str, limits: Limits, work: _Work) -> Slot:
        cls = type(place.value)
        variable = self._resolver.variables(cls)[name]
        annotation = annotation_of(cls.model_fields[name])
        element = _element(annotation)
        tuning = variable.tuning or _UNTUNED
        if limits.templates is None and (limits.among is not None or not element.models):
            if variable.pool is not None:
                raise LimitsError("pool applies only to objects designed from templates. Drop it")
            for model in element.models:
                self.associations[Association(cls, name, model, "chosen")] = None
            return work.slotter.slot(annotation, limits, tuning)
        if len(element.models) < len(element.members) and element.sole is not Any:
            raise LimitsError(
                "only a Model, a union of them or a flat list of them can be designed from "
                "templates. Change the annotation, or list the choices with `among`"
            )
        limits = _pooled_limits(annotation, element, limits)
        top = next(iter(work.found.places.values())).value
        scope = _Scope(
            place,
            work.scope.seen | set(work.found.places),
            frozenset(work.copied),
            (*work.scope.trail, (type(top), f"{cls.__name__}.{name}")),
        )
        templates = element.models if limits.templates is None else limits.templates
        layouts = [self._template(template, element, scope) for template in templates]
        for layout in layouts:
            self.associations[Association(cls, name, type(layout.top), "pooled")] = None
            work.borrows |= layout.borrows
        subpool = self._subpool(layouts, variable.pool)
        slot = work.slotter.pooled(annotation, limits, tuning, joined(place.path, name), subpool)
        link = work.slotter.links[-1]
        if not layouts:
            if link.shortest:
                raise LimitsError("there are no templates to design from. Give at least one")
            link.longest = 0
        return slot

    def _template(self, template: Any, element: Unwrapped, scope: _Scope) -> Layout:
        cls = template if isinstance(template, type) else type(template)
        if not issubclass(cls, element.models or BaseModel):
            wanted = " or ".join(model.__name__ for model in element.models) or "Model"
            raise LimitsError(f"the template {short(template)} is no {wanted}. Change or drop it")
        classes = [above for above, _ in scope.trail]
        if cls in classes:
            cycle = [name for _, name in scope.trail[classes.index(cls) :]]
            raise ModelError(
                f"Pooled fields form a cycle, so no pool can be filled first: "
                f"{' -> '.join(cycle)} -> {cls.__name__}. Make one of them a parameter, or a "
                f"choice with `among`."
            )
        signature = cls if template is cls else _signature(template)
        here = signature, id(scope.owner and scope.owner.value)
        if known := self._templates.get((signature, None)) or self._templates.get(here):
            return known
        self._resolver.variables(cls)
        consulted = self._resolver.owners_consulted
        try:
            top = open_instance(template)
        except ModelError as error:
            raise LimitsError(
                f"to choose among objects that you have, write among=...; to have new ones "
                f"designed, give templates=[...] that can be made. {error}"
            ) from None
        layout = self.layout(top, scope)
        # A template that looked a name up on its owner means something else under another owner.
        is_local = self._resolver.owners_consulted > consulted
        self._templates[here if is_local else (signature, None)] = layout
        return layout

    def _subpool(self, layouts: list[Layout], settings: Pool | None) -> Subpool:
        indices = list(dict.fromkeys(layout.index for layout in layouts))
        name = " | ".join(dict.fromkeys(layout.name for layout in layouts)) or "nothing"
        subpool = self.subpools.setdefault(frozenset(indices), Subpool(name, indices, settings))
        if settings is not None and subpool.settings not in (None, settings):
            raise LimitsError(
                f"it shares the pool of {name} with another field, whose pool settings differ. "
                f"Give them the same settings, or state them once"
            )
        subpool.settings = subpool.settings or settings
        return subpool

    def _vetted(self, options: list[Any], work: _Work) -> list[Any]:
        """The choices, less those from outside the problem that break their own constraints."""
        kept = []
        for option in options:
            work.borrows |= id(option) in work.scope.copied
            known = id(option) in work.found.places or id(option) in work.scope.seen
            if known or not isinstance(option, BaseModel):
                kept.append(option)
                continue
            places = survey(option, stop_at=work.scope.seen | work.found.places.keys()).places
            if any(self._resolver.open_names(place.value) for place in places.values()):
                raise LimitsError(
                    f"the choice {short(option)} has open variables, but the problem does not own "
                    f"it. Hold it in a parameter, or use templates=... to have it designed"
                )
            if all(map(_keeps_its_constraints, places.values())):
                kept.append(option)
        if options and not kept:
            raise LimitsError("every choice breaks its own constraints. Add one that keeps them")
        return kept


def _keeps_its_constraints(place: Place) -> bool:
    rows = Rows()
    for marked in marked_methods(type(place.value)):
        if marked.role == "constraint":
            try:
                rows.add(marked.function(place.value), 0)
            except ArithmeticError:
                return False
            except Exception as error:
                raise LimitsError(
                    f"{marked.name} fails on the choice {short(place.value)}: "
                    f"{type(error).__name__}: {error}"
                ) from error
    return all(gap <= 0 for gap in rows.gaps)


def _pooled_limits(annotation: Unwrapped, element: Unwrapped, limits: Limits) -> Limits:
    """The limits of a pooled field, whose places must all take the same kinds of member."""
    if element is not annotation and element.optional:
        raise LimitsError(
            "a list of designed objects cannot hold None. Drop it from the annotation, and give "
            "min_length and max_length so that the list may be shorter"
        )
    kinds = get_args(annotation.sole) if annotation.origin is tuple else ()
    if not kinds or ... in kinds:
        return limits
    if any(kind != kinds[0] for kind in kinds):
        raise LimitsError(
            "a tuple of designed objects needs one type. Give each a field of its own"
        )
    return replace(limits, size=len(kinds))


def _element(annotation: Unwrapped) -> Unwrapped:
    """The annotation of a list's elements, or the annotation itself."""
    arguments = get_args(annotation.sole) if annotation.origin in LISTS else ()
    return unwrap(arguments[0]) if arguments else annotation


def _signature(value: Any, *, top: bool = True) -> Any:
    """Equal for templates of one class that hold the same data."""
    if top:
        parts = (field_values(value) | (value.__pydantic_private__ or {})).items()
        return type(value), tuple((name, _signature(part, top=False)) for name, part in parts)
    if isinstance(value, list | tuple):
        return tuple(_signature(item, top=False) for item in value)
    if isinstance(value, dict | set) and not value:
        return type(value)
    if isinstance(value, BaseModel) or not isinstance(value, Hashable):
        return id(value)
    return type(value), value
