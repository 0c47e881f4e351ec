"""The boards on offer and the parts on order."""

from decimal import Decimal
from typing import Any

from pydantic import AliasChoices, ConfigDict, Field, ValidationInfo, field_validator

from cooma import Model
from cooma_models.wood_cutting.lengths import Length, Stated, Unit, header_unit, shown, unit_named

_COUNTS = ("quantity", "qty", "count", "pcs", "pieces", "copies")


class Piece(Model):
    model_config = ConfigDict(coerce_numbers_to_str=True, str_strip_whitespace=True)

    name: str | None = Field(
        default=None, validation_alias=AliasChoices("name", "label", "part", "piece")
    )
    material: str | None = None
    unit: Unit | None = None
    length: Length = Field(validation_alias=AliasChoices("length", "len", "cut_length"))

    def model_post_init(self, context: Any, /) -> None:
        if isinstance(self.length, Stated):
            self.unit, self.length = self.length.unit, Decimal(self.length)

    def __str__(self) -> str:
        size = shown(self.length, self.unit)
        return f"{self.name} ({size})" if self.name else size


class Part(Piece):
    """A length that is wanted. Without a material, it may be cut from any board."""

    quantity: int = Field(default=1, ge=0, validation_alias=AliasChoices(*_COUNTS))


class Board(Piece):
    """A length that can be had. Without a price, the plan uses the least length."""

    price: float = Field(
        default_factory=lambda given: float(given.get("length", 0)),
        ge=0,
        allow_inf_nan=False,
        validation_alias=AliasChoices("price", "cost", "unit_price", "unit_cost"),
    )
    stock: int | None = Field(
        default=None,
        ge=0,
        validation_alias=AliasChoices("stock", "in_stock", "available", *_COUNTS),
    )
    """How many there are. None is as many as it takes."""

    @field_validator("price")
    @classmethod
    def _for_a_whole_board(cls, price: float, info: ValidationInfo) -> float:
        unit = header_unit(info).lower()
        unit = f"per {unit}" if unit_named(unit) else unit  # As in `Price/m`.
        if ("/" in unit or "per " in unit) and not unit.endswith(("board", "piece", "pc", "each")):
            raise ValueError(f"the price must be that of a whole board, not {unit}")
        return price

    def suits(self, part: Part) -> bool:
        """Whether the part may be cut from this material."""
        return not part.material or part.material.casefold() == (self.material or "").casefold()
