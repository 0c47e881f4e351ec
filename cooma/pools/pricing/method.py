"""What the schedule needs of a structure that probing has found."""

from typing import Protocol

from cooma.space.candidates import Member


class Method(Protocol):
    """Solves a probed copy of the problem, and has the user's methods score what it finds."""

    @property
    def trusted(self) -> bool:
        """Whether the copy is complete, and has been borne out at every check and proposal."""

    @property
    def best(self) -> Member | None:
        """The best of its proposals."""

    @property
    def exhausted(self) -> bool:
        """Whether its bound shows that the copy has nothing better."""

    @property
    def ended(self) -> bool:
        """Whether it has no further round to offer."""

    @property
    def thorough(self) -> bool:
        """Whether it searches the copy so well that blind moves are unlikely to add anything."""

    def improve(self) -> None:
        """Search for one round. Later rounds try harder."""

    def describe(self) -> str:
        """The structure, in a sentence for the user."""
