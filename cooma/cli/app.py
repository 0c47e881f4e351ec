"""The commands and their options."""

import inspect
import io
import sys
from contextlib import nullcontext
from importlib.metadata import EntryPoint, version
from pathlib import Path
from typing import Annotated, Any

import typer

from cooma.cli.generate import generate_command
from cooma.cli.loading import Inputs, load_problem
from cooma.cli.outputs import check_outputs, write_output
from cooma.cli.targets import ready_made
from cooma.cli.terminal import (
    INFEASIBLE,
    INTERRUPTED,
    reporting,
    say,
    show,
    show_json,
    stdout_kept_clean,
)
from cooma.declare.errors import CoomaError
from cooma.results.description import describe
from cooma.results.result import Result
from cooma.results.summary import printable
from cooma.run.solve import solve
from cooma.run.strategies import known_strategies
from cooma.space.compiling import compile_problem

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(panel: str, form: str, text: str) -> Any:
    """An option from its form in the manual, such as `--seed N`."""
    flag, _, metavar = form.partition(" ")
    return typer.Option(flag, metavar=metavar or None, help=text, rich_help_panel=panel)


Texts = list[str] | None
ModelName = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="file.py:Name, package.module:Name or a ready-made name."),
]
Data = Annotated[Path | None, _option("Data", "--data FILE", "The fields, as JSON or TOML.")]
Tables = Annotated[Texts, _option("Data", "--table FIELD=FILE", "A list, from CSV, TSV or xlsx.")]
Settings = Annotated[Texts, _option("Data", "--set FIELD=VALUE", "One field's value.")]
Columns = Annotated[
    Texts, _option("Data", "--column FIELD.ATTRIBUTE=HEADER", "The column that holds an attribute.")
]
Sheets = Annotated[Texts, _option("Data", "--sheet FIELD=NAME", "The sheet of a workbook.")]
Encoding = Annotated[str | None, _option("Data", "--encoding NAME", "Such as cp1250.")]
Mark = Annotated[str | None, _option("Data", "--decimal .|,", "The tables' decimal mark.")]
DateOrder = Annotated[
    str | None, _option("Data", "--date-order dmy|mdy|ymd", "How to read 01/02/2024.")
]


def _print_version(wanted: bool) -> None:
    if wanted:
        show(f"cooma {version('cooma')}")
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
    columns: Columns = None,
    sheets: Sheets = None,
    encoding: Encoding = None,
    decimal: Mark = None,
    date_order: DateOrder = None,
    strategy: Annotated[str, _option("Search", "--strategy NAME", "See `cooma list`.")] = "auto",
    seed: Annotated[int | None, _option("Search", "--seed N", "Fix the result.")] = None,
    solutions: Annotated[int, _option("Search", "--solutions N", "Distinct solutions wanted.")] = 1,
    target: Annotated[
        float | None, _option("Search", "--target X", "Stop at this objective.")
    ] = None,
    max_evaluations: Annotated[
        float | None, _option("Search", "--max-evaluations N", "Search for this many scorings.")
    ] = None,
    max_time: Annotated[
        float | None, _option("Search", "--max-time S", "Search for this many seconds.")
    ] = None,
    workers: Annotated[
        str, _option("Search", "--workers N|ADDRESS", "Processes, or a Dask scheduler.")
    ] = "1",
    timeout: Annotated[
        float | None, _option("Search", "--timeout S", "Fail a scoring that takes longer.")
    ] = None,
    checkpoint: Annotated[
        Path | None, _option("Search", "--checkpoint FILE", "Keep the run here, and resume it.")
    ] = None,
    as_json: Annotated[bool, _option("Output", "--json", "Print the result as JSON.")] = False,
    output: Annotated[
        Path | None, _option("Output", "--output FILE", "Write the solution as .csv or .json.")
    ] = None,
    report: Annotated[
        Path | None, _option("Output", "--report FILE", "Write a page, as .html.")
    ] = None,
) -> None:
    """Solve a model. Exit status: 0 feasible, 1 not, 2 bad input, 130 interrupted."""
    inputs = Inputs(data, tables, settings, columns, sheets, encoding, decimal, date_order)
    with reporting():
        written = {"--checkpoint": checkpoint, "--output": output, "--report": report}
        check_outputs(written, inputs.files())
        result = None
        try:
            with stdout_kept_clean() if as_json else nullcontext():
                result = solve(
                    load_problem(model, inputs),
                    strategy=strategy,
                    seed=seed,
                    solutions=solutions,
                    target=target,
                    max_evaluations=max_evaluations,  # type: ignore[arg-type]  # 1e5 will do.
                    max_time=max_time,
                    workers=int(workers) if workers.lstrip("+-").isdecimal() else workers,
                    timeout=timeout,
                    checkpoint=checkpoint,
                )
                if output:
                    write_output(result, output, decimal)
                if report:
                    result.report(report)
        except CoomaError as error:
            result = result or getattr(error, "result", None)
            raise
        finally:
            # However it ends, the work of a long run is not lost.
            if result is not None:
                _show_result(result, as_json)
        if output and not result.feasible:
            say(f"Note: {output} holds the solution that violates least. It is not feasible.")
    if result.stop_reason == "interrupted":
        raise typer.Exit(INTERRUPTED)
    raise typer.Exit(0 if result.feasible else INFEASIBLE)


def _show_result(result: Result[Any], as_json: bool) -> None:
    if as_json:
        show_json(result.to_json())
    else:
        show(str(result))


@app.command("describe")
def describe_command(
    model: ModelName,
    data: Data = None,
    tables: Tables = None,
    settings: Settings = None,
    columns: Columns = None,
    sheets: Sheets = None,
    encoding: Encoding = None,
    decimal: Mark = None,
    date_order: DateOrder = None,
) -> None:
    """Show a model's variables, constraints and pool hierarchy."""
    inputs = Inputs(data, tables, settings, columns, sheets, encoding, decimal, date_order)
    with reporting():
        show(describe(compile_problem(load_problem(model, inputs))))


@app.command("list")
def list_command() -> None:
    """List the ready-made models and the strategies."""
    with reporting():
        models = {name: _headline(point) for name, point in ready_made().items()}
        strategies = known_strategies()
        width = max(map(len, (*models, *strategies)))
        for title, entries in (("Models", models), ("\nStrategies", strategies)):
            lines = [f"  {name:<{width}}  {headline}" for name, headline in entries.items()]
            show(printable("\n".join([title, *lines])))


app.command("generate")(generate_command)


def _headline(point: EntryPoint) -> str:
    try:
        return (inspect.getdoc(point.load()) or "").partition("\n")[0]
    except Exception as error:  # One broken plug-in should not hide the others.
        return f"(cannot be loaded: {error})"


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A terminal with a narrow code page should not lose a finished run to one character.
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="cooma")
