"""A compiled problem, and the making of objects from its candidates."""

import weakref
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from cooma.space.candidates import Links, Member
from cooma.space.genes import Floats
from cooma.space.layout import Layout, Node
from cooma.space.objects import Fresh
from cooma.space.slots import Source, Subpool
from cooma.space.validating import RejectedError

if TYPE_CHECKING:
    import networkx as nx

_new = object.__new__
_set = object.__setattr__


class Association(NamedTuple):
    holder: type
    field: str
    held: type
    kind: Literal["owned", "chosen", "pooled"]


class Space:
    """The layouts of a problem's root and templates, and the subpools between them.

    It refers to the user's objects by `id`, so it is never pickled: another process compiles the
    same problem again, and gets the same indices and keys.
    """

    def __init__(
        self,
        root: Layout,
        layouts: list[Layout],
        subpools: list[Subpool],
        associations: Iterable[Association],
    ) -> None:
        self.root = root
        self.layouts = layouts
        self.subpools = subpools
        """Each comes after those that its own members draw from."""
        self.associations = list(associations)
        # Equal members must be one object, as in the result: user code may count them in a set.
        self._instances: weakref.WeakValueDictionary[bytes, Any] = weakref.WeakValueDictionary()

    def graph(self) -> "nx.MultiDiGraph[type]":
        """The classes, joined by edges whose key is the field and whose `kind` is the relation."""
        import networkx as nx

        graph: nx.MultiDiGraph[type] = nx.MultiDiGraph()
        graph.add_node(type(self.root.top))
        for holder, field, held, kind in self.associations:
            graph.add_edge(holder, held, key=field, kind=kind)
        return graph

    def fill(self, layout: Layout, genes: Floats, links: Links, fresh: Fresh) -> Any:
        """Make a light candidate for the user's methods. Its copies are left in `fresh`.

        Raises:
            RejectedError: A validator refused it.
        """
        source = Source(genes, links, fresh, self._shared_instance)
        top = _filled(layout, source)
        _finish(layout, source, _initialise)
        return top

    def result(self, member: Member, *, validate: bool = True) -> Any:
        """Make a new object to hand to the user, which shares only their data with any other.

        Args:
            validate: False makes it even though a validator or `model_post_init` objects.
        """
        made: dict[bytes, Any] = {}

        def make(member: Member, outer: Fresh) -> Any:
            if member.key not in made:
                layout = self.layouts[member.layout]
                source = Source(member.genes, member.links, dict(outer), make)
                made[member.key] = _filled(layout, source)
                _finish(layout, source, _deliver if validate else _deliver_anyway)
            return made[member.key]

        return make(member, {})

    def _shared_instance(self, member: Member, outer: Fresh) -> Any:
        if member.instance is not None:
            return member.instance
        layout = self.layouts[member.layout]
        # One that borrows from its parent lives with the parent's other copies, under its key.
        known: Any = outer if layout.borrows else self._instances
        instance = known.get(member.key)
        if instance is None:
            fresh = dict(outer) if layout.borrows else {}
            instance = known[member.key] = self.fill(layout, member.genes, member.links, fresh)
        if not layout.borrows:
            member.instance = instance
        return instance


def _filled(layout: Layout, source: Source) -> Any:
    fresh = source.fresh
    # All are allocated first, because they may refer to each other in any order.
    for node in layout.nodes:
        original = node.place.value
        fresh[id(original)] = _new(type(original))
    row = source.genes.tolist()
    for node in layout.nodes:
        original = node.place.value
        instance = fresh[id(original)]
        values = node.values.copy()
        for name, rebind in node.rebinders:
            values[name] = rebind(fresh)
        for _, name, slot, _, _ in node.fields:
            values[name] = slot.read(row, source)
        _set(instance, "__dict__", values)
        _set(instance, "__pydantic_fields_set__", node.fields_set)
        _set(instance, "__pydantic_extra__", original.__pydantic_extra__)
        _set(instance, "__pydantic_private__", None)
    return fresh[id(layout.top)]


def _finish(layout: Layout, source: Source, finish: Callable[[Node, Any], None]) -> None:
    """Finish the owned objects before their owners, as pydantic would."""
    for node in reversed(layout.nodes):
        try:
            finish(node, source.fresh[id(node.place.value)])
        except RejectedError as error:
            error.path = node.place.path
            raise


def _initialise(node: Node, instance: Any, *, always: bool = False) -> None:
    validation = node.validation
    if always or validation.needed:
        validation.check_fields(instance, always=always)
    if node.private_state is not None:
        try:
            node.private_state(instance)
        except (ValueError, AssertionError) as error:
            raise RejectedError("model_post_init", str(error)) from None
    if validation.needed:
        validation.check_model(instance)


def _deliver(node: Node, instance: Any) -> None:
    """Give the object containers of its own, so that editing it cannot change the problem."""
    _set(instance, "__pydantic_fields_set__", set(node.fields_set))
    if instance.__pydantic_extra__ is not None:
        _set(instance, "__pydantic_extra__", dict(instance.__pydantic_extra__))
    filled = {field.name for field in node.fields}
    for name, value in instance.__dict__.items():
        if type(value) in (list, dict, set) and name not in filled:
            instance.__dict__[name] = value.copy()
    _initialise(node, instance, always=True)


def _deliver_anyway(node: Node, instance: Any) -> None:
    try:
        _deliver(node, instance)
    except Exception:  # Its fault has been reported, and the object still shows what was tried.
        return
