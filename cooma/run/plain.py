"""Numbers, dates and durations in JSON's types, and back. Released journals hold this form."""

import math
from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np

_AS_THEY_ARE = frozenset((type(None), bool, int, str))
PLAIN = _AS_THEY_ARE | {float, Decimal, Fraction, datetime, date, timedelta}
"""The types whose values come back as they were."""
_READERS: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "decimal": Decimal,
    "fraction": Fraction,
    "datetime": datetime.fromisoformat,
    "date": date.fromisoformat,
    "timedelta": lambda microseconds: timedelta(microseconds=microseconds),
    "numpy": lambda pair: np.int64(pair[1]).astype(pair[0]),
}


def to_plain(value: Any) -> Any:
    """One value as JSON can hold it. A value of an unknown type becomes its text."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else {"float": str(float(value))}
    if type(value) in _AS_THEY_ARE:
        return value
    if isinstance(value, np.datetime64 | np.timedelta64):
        return {"numpy": [value.dtype.name, int(value.astype(np.int64))]}
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, Decimal | Fraction):
        return {"decimal" if isinstance(value, Decimal) else "fraction": str(value)}
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else to_plain(float(value))
    if isinstance(value, date):
        return {"datetime" if isinstance(value, datetime) else "date": value.isoformat()}
    if isinstance(value, timedelta):
        return {"timedelta": value // timedelta(microseconds=1)}
    return str(value)


def from_plain(form: Any) -> Any:
    if type(form) is not dict:
        return form
    ((tag, content),) = form.items()
    return _READERS[tag](content)
