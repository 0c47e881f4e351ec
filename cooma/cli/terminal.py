"""What goes to the terminal, and the exit codes. Users' text never steers the terminal."""

import json
import os
import re
import sys
import sysconfig
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path

import typer

import cooma
from cooma.declare.errors import CoomaError, EvaluationError, InfeasibleWarning
from cooma.results.summary import printable

INFEASIBLE, BAD_INPUT, INTERRUPTED = 1, 2, 130
_OURS = str(Path(cooma.__file__).parent) + os.sep


def show(text: str) -> None:
    """Print to standard output, which `head` may have closed long ago."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def show_json(text: str) -> None:
    """Print JSON, with escapes for what the terminal would obey or could not encode."""
    is_utf8 = (sys.stdout.encoding or "").lower().replace("-", "") == "utf8"

    def spelt(match: re.Match[str]) -> str:
        return match[0] if is_utf8 and match[0].isprintable() else json.dumps(match[0])[1:-1]

    show(re.sub(r"[^\x00-\x7e]", spelt, text).replace("\x7f", "\\u007f"))


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


@contextmanager
def stdout_kept_clean() -> Iterator[None]:
    """Send to standard error whatever the user's code prints, and the programs that it starts."""
    with ExitStack() as stack:
        original = sys.stdout
        original.flush()
        with suppress(OSError):
            out, error = original.fileno(), sys.stderr.fileno()
            saved = os.dup(out)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, out)
            stack.callback(original.flush)
            os.dup2(error, out)
        with redirect_stdout(sys.stderr):
            yield


@contextmanager
def reporting() -> Iterator[None]:
    """Turn warnings and errors into plain lines on standard error, and errors into exit codes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InfeasibleWarning)  # The result itself says so.
        warnings.showwarning = lambda message, *_, **__: say(f"Note: {message}")
        try:
            yield
        except typer.Exit:
            raise
        except KeyboardInterrupt:
            say("Interrupted.")
            raise typer.Exit(INTERRUPTED) from None
        except CoomaError as error:
            say(f"Error: {error}")
            if isinstance(error, EvaluationError) and error.__cause__ is not None:
                _say_where(error.__cause__)
            raise typer.Exit(BAD_INPUT) from None
        except (Exception, SystemExit) as error:
            # Python would exit with 1, which here means that nothing feasible was found.
            say(f"Error: {type(error).__name__}: {error}")
            _say_where(error)
            raise typer.Exit(BAD_INPUT) from None


def _say_where(error: BaseException) -> None:
    """The user's own lines. If the error arose in cooma itself, a bug report needs them all."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    ours = [number for number, frame in enumerate(frames) if frame.filename.startswith(_OURS)]
    theirs = [frame for frame in frames[min(ours, default=0) :] if not _is_machinery(frame)]
    libraries = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))
    is_theirs = any(not frame.filename.startswith(libraries) for frame in theirs)
    lines = traceback.format_list(theirs if is_theirs else frames)
    # An error from a worker brings its traceback as a note.
    if text := "\n".join(["".join(lines).rstrip(), *getattr(error, "__notes__", ())]).strip("\n"):
        say(text)


def _is_machinery(frame: traceback.FrameSummary) -> bool:
    return frame.filename.startswith(_OURS) or Path(frame.filename).parent.name == "pydantic"
