"""The commands and their exit codes."""

import inspect
import io
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

from cooma.cli.loading import load_problem, ready_made
from cooma.declare.errors import CoomaError, EvaluationError, InfeasibleWarning
from cooma.results.description import describe
from cooma.results.summary import printable
from cooma.run.solve import solve
from cooma.run.strategies import known_strategies
from cooma.space.compiling import compile_problem
from cooma.space.scorer import StopReason

INFEASIBLE, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

ModelName = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="file.py:Name, package.module:Name or a ready-made name."),
]
Data = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The model's fields, as JSON or TOML.")
]
Tables = Annotated[
    list[str] | None,
    typer.Option("--table", metavar="FIELD=FILE", help="Fill a list from a table."),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="FIELD=VALUE", help="Give one field a value.")
]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"cooma {version('cooma')}")
        raise typer.Exit


@app.callback()
def _top(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Object-oriented optimisation: declare classes, and get your own objects back, solved."""


@app.command("solve")
def solve_command(
    model: ModelName,
    data: Data = None,
    tables: Tables = None,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    strategy: Annotated[str, typer.Option(metavar="NAME", help="See `cooma list`.")] = "auto",
    seed: Annotated[int | None, typer.Option(metavar="N", help="Fix the result.")] = None,
    solutions: Annotated[int, typer.Option(metavar="N", help="Distinct solutions wanted.")] = 1,
    target: Annotated[
        float | None, typer.Option(metavar="X", help="Stop at this objective.")
    ] = None,
    max_evaluations: Annotated[
        int | None, typer.Option(metavar="N", help="Search this many.")
    ] = None,
    max_time: Annotated[float | None, typer.Option(metavar="S", help="Search this long.")] = None,
) -> None:
    """Solve a model. Exit status: 0 feasible, 1 not, 2 bad input, 130 interrupted."""
    with reporting():
        # What the user's code prints must not end up inside the JSON.
        with redirect_stdout(sys.stderr if as_json else sys.stdout):
            result = solve(
                load_problem(model, data, tables or [], settings or []),
                strategy=strategy,
                seed=seed,
                solutions=solutions,
                target=target,
                max_evaluations=max_evaluations,
                max_time=max_time,
            )
        print(result.to_json() if as_json else result)
    if result.stop_reason == StopReason.interrupted:
        raise typer.Exit(INTERRUPTED)
    raise typer.Exit(0 if result.feasible else INFEASIBLE)


@app.command("describe")
def describe_command(
    model: ModelName, data: Data = None, tables: Tables = None, settings: Settings = None
) -> None:
    """Show a model's variables, constraints and pool hierarchy."""
    with reporting():
        print(describe(compile_problem(load_problem(model, data, tables or [], settings or []))))


@app.command("list")
def list_command() -> None:
    """List the ready-made models and the strategies."""
    models = {name: _headline(point) for name, point in ready_made().items()}
    strategies = known_strategies()
    width = max(map(len, (*models, *strategies)))
    for title, entries in (("Models", models), ("\nStrategies", strategies)):
        print(title)
        for name, headline in entries.items():
            print(printable(f"  {name:<{width}}  {headline}"))


def _headline(point: Any) -> str:
    try:
        return (inspect.getdoc(point.load()) or "").partition("\n")[0]
    except Exception as error:  # One broken plug-in should not hide the others.
        return f"(cannot be loaded: {error})"


@contextmanager
def reporting() -> Iterator[None]:
    """Turn warnings and errors into plain lines on standard error, and errors into exit codes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InfeasibleWarning)  # The result itself says so.
        warnings.showwarning = lambda message, *_, **__: _say(f"Note: {message}")
        try:
            yield
        except KeyboardInterrupt:
            _say("Interrupted before there was a result.")
            raise typer.Exit(INTERRUPTED) from None
        except CoomaError as error:
            _say(f"Error: {error}")
            if isinstance(error, EvaluationError) and error.__cause__ is not None:
                _say("".join(traceback.format_tb(error.__cause__.__traceback__)[1:]).rstrip())
            raise typer.Exit(BAD_INPUT) from None
        except Exception:
            # Python would exit with 1, which here means that nothing feasible was found.
            _say(traceback.format_exc().rstrip())
            raise typer.Exit(BAD_INPUT) from None


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A terminal with a narrow code page should not lose a finished run to one character.
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="cooma")
