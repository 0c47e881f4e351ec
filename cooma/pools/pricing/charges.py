"""A charge for each different member, as a set-up cost is: no sum, but an integer program."""

from collections.abc import Sequence

import numpy as np

from cooma.pools.pricing.highs import Program
from cooma.pools.pricing.pricer import Pricer, Prices
from cooma.pools.pricing.source import Column

_LISTED = 400
_GAPS = (1, 0.3, 0.1, 0.02)
"""The reduced costs, in charges, up to which members are listed: the first that gives few."""


def cheap_columns(
    pricers: Sequence[Pricer], known: Sequence[Column], prices: Prices, charge: float
) -> list[Column]:
    """Columns by reduced cost. One that is used many times over must waste little."""
    columns = list(known)
    for pricer in pricers:
        listings = (pricer.within(prices, share * charge, _LISTED) for share in _GAPS)
        columns += next((found for found in listings if found is not None), [])
        columns += pricer.cheapest(prices, charge, _LISTED)
    return sorted({column.key: column for column in columns}.values(), key=prices.reduced_cost)


def charged(program: Program, columns: int, lists: int, charge: float) -> Program:
    """The program with a switch for each of its last variables, which costs `charge`.

    Args:
        lists: How many of the last rows only limit a list's length.
    """
    rows, size = program.matrix.shape
    first = size - columns
    # As many copies as meet some row's limit alone. The tighter this is, the faster the search.
    limits = np.abs([program.low, program.high])
    limits[1, -lists:] = 0
    limit = np.where(np.isfinite(limits), limits, 0).max(axis=0)[:, None]
    terms = np.abs(program.matrix[:, first:])
    copies = np.divide(limit, terms, out=np.zeros(terms.shape), where=terms > 0)
    most = np.minimum(np.ceil(copies.max(axis=0, initial=1)), program.upper[first:])
    switched = Program(
        np.concatenate([program.cost, np.full(columns, charge)]),
        np.hstack([program.matrix, np.zeros((rows, columns))]),
        program.low,
        program.high,
        np.concatenate([program.upper, np.ones(columns)]),
        np.concatenate([program.whole, np.ones(columns, dtype=bool)]),
    )
    ties = np.hstack([np.eye(columns, size, first), -np.diag(most)])
    return switched.with_rows(ties, np.full(columns, -np.inf), np.zeros(columns))
