"""A numpy array of floats as a pydantic field."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema


def _as_array(value: Any) -> np.ndarray[Any, np.dtype[np.float64]]:
    try:
        if value is not None:
            return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        pass
    raise ValueError("an array needs numbers, in rows of equal length")


Array: TypeAlias = Annotated[
    np.ndarray[Any, np.dtype[np.float64]],
    PlainValidator(_as_array),
    PlainSerializer(np.ndarray.tolist, when_used="json"),
    WithJsonSchema({"type": "array"}),
]
"""A numpy array of floats. As a variable it takes `size` (a number or a shape) and bounds."""
