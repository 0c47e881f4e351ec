"""Finding the class, object or function that MODEL names."""

import importlib
import importlib.util
import inspect
import re
import sys
import traceback
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import BaseModel

from cooma.declare.annotations import is_subclass
from cooma.declare.errors import ModelError, OptionError, suggestion

_LIBRARIES = ("cooma", "pydantic")
_FORMS = "Your own is written file.py:Name or package.module:Name."


def ready_made() -> dict[str, EntryPoint]:
    """The registered models by name, with numbers in their natural order."""
    points = {point.name: point for point in entry_points(group="cooma.models")}
    return dict(sorted(points.items(), key=lambda item: _natural(item[0])))


def target_of(model: str) -> Any:
    where, colon, name = model.rpartition(":")
    if model.endswith(".py"):
        where, name = model, ""
    elif not colon:
        return _registered(model)
    module = _imported(where)
    offered = [
        key
        for key, value in vars(module).items()
        if isinstance(value, BaseModel)
        or (is_subclass(value, BaseModel) and value.__module__.partition(".")[0] not in _LIBRARIES)
    ]
    if not name:
        raise OptionError(f"Name the model too: {where}:Name.{suggestion('', offered)}")
    if not hasattr(module, name):
        raise OptionError(f"{where} has no model {name!r}.{suggestion(name, offered)}")
    target = getattr(module, name)
    is_function = callable(target) and not inspect.isclass(target)
    if not (is_function or isinstance(target, BaseModel) or is_subclass(target, BaseModel)):
        raise OptionError(
            f"{model} is not a model class, an object of one, or a function that makes one. "
            f"Derive the class from cooma.Model."
        )
    return target


def _registered(name: str) -> Any:
    known = ready_made()
    if name not in known:
        hint = suggestion(name, known)
        if Path(f"{name}.py").is_file():
            hint = f" Did you mean {name}.py:Name?"
        raise OptionError(f"There is no ready-made model {name!r}.{hint} {_FORMS}")
    try:
        return known[name].load()
    except (ImportError, AttributeError) as error:
        raise ModelError(f"The model {name} cannot be loaded: {error}.") from error


def _imported(where: str) -> ModuleType:
    is_module = all(part.isidentifier() for part in where.split(".")) and not where.endswith(".py")
    path = Path(where if where.endswith(".py") else f"{where}.py")
    if not (is_module or path.is_file()):
        nearby = sorted(file.name for file in path.parent.glob("*.py"))
        raise OptionError(f"There is no file {path}.{suggestion(path.name, nearby)}")
    # Last, so that a user's `numpy.py` or `random.py` cannot stand in for what cooma imports.
    folders = dict.fromkeys(map(str, (path.resolve().parent, Path.cwd())))
    sys.path += [folder for folder in folders if folder not in sys.path]
    try:
        return _run_file(path.resolve()) if path.is_file() else importlib.import_module(where)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{where}.".startswith(f"{error.name}."):
            hint = suggestion(where, sorted(file.stem for file in Path.cwd().glob("*.py")))
            raise OptionError(f"There is no module {where}.{hint} {_FORMS}") from None
        raise ModelError(_failure(where, error)) from error


def _run_file(path: Path) -> ModuleType:
    """Import a file under its own name, or under another if a library has taken that."""
    name = path.stem
    found = importlib.util.find_spec(name) if name.isidentifier() and name != "__main__" else None
    if found and found.origin and Path(found.origin).resolve() == path:
        return importlib.import_module(name)

    import cloudpickle

    name = "cooma_user_" + re.sub(r"\W", "_", name)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    # No worker could import it by this name.
    cloudpickle.register_pickle_by_value(module)
    return module


def _failure(where: str, error: BaseException) -> str:
    """What went wrong while the user's module ran, and on which of its lines."""
    if isinstance(error, SyntaxError):
        file = Path(error.filename or where).name
        return f"{file}, line {error.lineno}: {type(error).__name__}: {error.msg}."
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
    place = f"{where}, line {own[0].lineno}" if own else where
    if isinstance(error, SystemExit):
        return f'{place}: it exits when imported. Put that under if __name__ == "__main__".'
    if isinstance(error, ImportError) and "relative import" in str(error):
        return f"{place}: it is part of a package, so name it as package.module:Name."
    return f"{place}: {type(error).__name__}: {error}"


def _natural(name: str) -> tuple[str, int]:
    stem = name.rstrip("0123456789")
    return stem, int(name[len(stem) :] or 0)
