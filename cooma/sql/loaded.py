"""What passes from the reading of a problem's rows to the making of its objects."""

from dataclasses import dataclass, field

from cooma.sql.fetching import Fetcher
from cooma.sql.origins import Origin
from cooma.sql.rules import Rules
from cooma.sql.schema import Entity, Listing
from cooma.sql.varying import Variation


@dataclass
class Loaded:
    """Everything that one load has read."""

    fetcher: Fetcher
    entities: dict[str, Entity]
    named: dict[str, list[Origin]]
    """The rows of each of the problem's lists."""
    variations: list[Variation]
    referenced: dict[Origin, None] = field(default_factory=dict)
    """Other rows that variables may choose."""
    lists: dict[Listing, dict[Origin, list[Origin]]] = field(default_factory=dict)
    rules: dict[Entity, Rules] = field(default_factory=dict)
