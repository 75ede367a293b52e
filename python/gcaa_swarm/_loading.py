"""Finds the class that `--strategy` names, and names a class so that another process can find it."""

import importlib
import importlib.util
import inspect
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from ._plugin import AnyStrategy, Plugin, choice
from .errors import InputError
from .strategy import Strategy

_is_loading = False


def load(name: str) -> str | Plugin:
    """`name` is FILE.py, FILE.py:CLASS or MODULE:CLASS."""
    global _is_loading
    source, attribute = (name, "") if name.endswith(".py") else name.rsplit(":", 1)
    _is_loading = True
    try:
        module = _file(Path(source)) if source.endswith(".py") else _module(source)
    finally:
        _is_loading = False
    own = [
        key
        for key, value in vars(module).items()
        if inspect.isclass(value) and issubclass(value, Strategy) and not inspect.isabstract(value)
        if value.__module__ == module.__name__
    ]
    if not attribute and len(own) == 1:
        attribute = own[0]
    found: Any = module
    for key in attribute.split("."):
        found = getattr(found, key, None)
    if found is None:
        choices = " or ".join(f"{source}:{key}" for key in own)
        fault = f"it has no {attribute}" if attribute else "it does not name one class"
        raise InputError(f"{fault}; give {choices}" if own else f"{source} has no gcaa_swarm.Strategy with decide()")
    return choice(found, attribute)


def _file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"gcaa_strategy_{len(sys.modules)}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError("there is no such file")
    # It may import the files beside it, as a script would.
    sys.path.insert(0, str(path.resolve().parent))
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _module(name: str) -> ModuleType:
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError("give FILE.py:CLASS or MODULE:CLASS")
    sys.path.append(str(Path.cwd()))
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"there is no module {name}") from None
        raise


def flag_for(strategy: AnyStrategy) -> str:
    """The value of `--strategy` that stands for it."""
    if isinstance(choice(strategy), str):
        return str(strategy)
    name, module = getattr(strategy, "__qualname__", "<"), sys.modules.get(strategy.__module__)
    path = getattr(module, "__file__", None)
    if "<" in name or module is None or path is None or not path.endswith(".py"):
        raise InputError(
            "strategy: other processes must import it, so make it a class or a function at the top of a .py file"
        )
    return f"{path}:{name}" if module.__name__ == "__main__" else f"{module.__name__}:{name}"


def refuse_while_loading() -> None:
    """Each agent would otherwise launch a swarm of its own."""
    if _is_loading:
        raise InputError('it launches a swarm when it is imported; put that under `if __name__ == "__main__":`')
