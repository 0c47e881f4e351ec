"""A result as one HTML page that needs no network, and as a fragment for notebooks."""

import functools
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from cooma.results.report import charts, sections
from cooma.results.report.diagram import diagram
from cooma.results.rows import brief
from cooma.results.summary import STOPS, printable, verdict

if TYPE_CHECKING:
    from cooma.results.result import Result

_PAGE_ROWS = 5000
_NOTEBOOK_ROWS = 30


def page(result: "Result[Any]") -> str:
    """The whole report."""
    return (
        _environment()
        .get_template("page.html")
        .render(
            **_shared(result, _PAGE_ROWS),
            constraints=sections.constraint_rows(result.constraints, _PAGE_ROWS),
            comparison=sections.comparison(result.solutions),
            charts=charts.convergence(result),
            diagram=diagram(result._outline),
            operators=sections.operator_shares(result.operators),
        )
    )


def fragment(result: "Result[Any]") -> str:
    """The verdict, the solution and what it breaks."""
    return (
        _environment()
        .get_template("notebook.html")
        .render(
            **_shared(result, _NOTEBOOK_ROWS),
            constraints=sections.constraint_rows(result.violations, _NOTEBOOK_ROWS),
        )
    )


def _shared(result: "Result[Any]", most_rows: int) -> dict[str, Any]:
    drawn: Iterable[str] = getattr(result.best, "cooma_picture", list)() or ()
    return {
        "result": result,
        "title": type(result.best).__name__,
        "verdict": verdict(result),
        "stop": STOPS[result.stop_reason],
        # The picture is the model's own markup, and the one thing that is not escaped.
        "picture": Markup("".join(drawn)),
        "tables": sections.tables(result.best, most_rows),
    }


@functools.cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__name__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_shown,
    )
    environment.filters["grouped"] = "{:,}".format
    return environment


def _shown(value: Any) -> Any:
    if isinstance(value, Markup):
        return value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    # By way of str, so that an object of the user's cannot pass itself off as markup.
    return printable(brief(value))
