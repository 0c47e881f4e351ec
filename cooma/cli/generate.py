"""The command `cooma generate`."""

from typing import Annotated

import typer

from cooma.cli.terminal import reporting


def generate_command(
    url: Annotated[
        str, typer.Argument(metavar="URL", help="A SQLAlchemy URL, or the path of a SQLite file.")
    ],
    tables: Annotated[
        list[str] | None,
        typer.Option("--table", metavar="NAME", help="Only this table and those it refers to."),
    ] = None,
) -> None:
    """Print an editable module of Model classes for a database."""
    with reporting():
        # Imported here, so that the other commands start without SQLAlchemy.
        from cooma.sql.generating import generate

        # Python reads source as UTF-8, whatever code page the terminal has.
        typer.echo(generate(url, tables or ()).encode(), nl=False)
