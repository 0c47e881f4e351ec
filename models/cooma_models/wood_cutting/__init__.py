"""Cutting parts from boards at the least cost."""

from cooma_models.wood_cutting.model import Pattern, WoodCutting
from cooma_models.wood_cutting.pieces import Board, Part

__all__ = ["Board", "Part", "Pattern", "WoodCutting"]
