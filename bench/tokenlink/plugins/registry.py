"""Finding what a user names: by entry point, by import path, or as FILE.py:Name."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from tokenlink.plugins.options import checked, unknown
from tokenlink_data.errors import InputError

_FILE_MODULE = "_tokenlink_plugin_"  # and the file's stem: the name of the module that is made of a FILE.py

_remembered: ContextVar[dict[Path, ModuleType]] = ContextVar("remembered")


@dataclass(frozen=True)
class Registry:
    """The plug-ins of one `kind`: classes derived from `base`, and any function too if it `takes_functions`.

    `group` is that of their entry points. `remedy` ends the refusal of anything else.
    """

    kind: str
    group: str
    base: type | tuple[type, ...]
    remedy: str
    takes_functions: bool = False

    def names(self) -> list[str]:
        return sorted(entry_points(group=self.group).names)

    def find(self, name: str, found: Any = None) -> Any:
        """What `name` stands for, if it is of this kind. It is `found` already where no import would find it."""
        found = found or self._load(name)
        fits = issubclass(found, self.base) if isinstance(found, type) else self.takes_functions and callable(found)
        if not fits:
            raise InputError(f"{name} is not a {self.kind}; {self.remedy}")
        return found

    def _load(self, name: str) -> Any:
        registered = entry_points(group=self.group)
        if name in registered.names:
            try:
                return registered[name].load()
            except TypeError as error:  # as a class that breaks its base's rules raises
                raise InputError(f"cannot load the {self.kind} {name}: {error}") from None
        if "." in name or ":" in name:
            return _import_object(name, self.kind)
        raise unknown(self.kind, name, registered.names)

    def build(
        self, found: Any, given: Mapping[str, Any], owner: str, passed_on: bool = False
    ) -> tuple[Any, dict[str, Any]]:
        """What `found` makes of the `given` options once they are `checked`, and the value of every option."""
        values = checked(found, given, owner, passed_on)
        made = found(**values)
        if not isinstance(made, self.base):
            raise InputError(f"{owner} does not make a {self.kind}; {self.remedy}")
        return made, values

    def catalogue(self, details: Callable[[str], dict[str, Any]], **blank: Any) -> list[dict[str, Any]]:
        """Each registered name with its description and its `details`, or with why it fails and the `blank` ones."""
        entries = []
        for name in self.names():
            try:
                description = (self.find(name).__doc__ or "").strip().partition("\n")[0]
                entries.append({"name": name, "description": description, **details(name)})
            except Exception as error:  # one broken plug-in must not hide the others
                entries.append({"name": name, "description": f"Unavailable: {error}", **blank})
        return entries

    def afresh(self, found: type) -> Any:
        """A class that was named as FILE.py:Class, from another run of that file. Any other stays as it is."""
        module = sys.modules.get(found.__module__)
        if not found.__module__.startswith(_FILE_MODULE) or getattr(module, found.__name__, None) is not found:
            return found
        return self.find(import_path(found))


def import_path(found: Any) -> str:
    """By which a class or a function is found again, if it lies at the top level of its module."""
    where = found.__module__
    if where.startswith(_FILE_MODULE):
        where = sys.modules[where].__file__
    return f"{where}:{found.__qualname__}"


def _import_object(path: str, kind: str) -> Any:
    """The object at `module.Name`, `module:Name` or `file.py:Name`. Modules in the working folder are found too."""
    where, _, name = path.rpartition(":" if ":" in path else ".")
    if path.endswith(".py"):
        where, name = path, ""
    try:
        module = _import_file(Path(where)) if where.endswith(".py") else _import_module(where)
    except (ImportError, OSError, SyntaxError, ValueError, TypeError) as error:
        raise InputError(f"cannot import {path!r}: {error}; name a class as FILE.py:Class or module:Class") from None
    if not name:
        defined = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        choices = " or ".join(f"{where}:{key}" for key in defined if not key.startswith("_"))
        remedy = f"write {choices}" if choices else f"define one in it, and write {where}:NAME"
        raise InputError(f"{path!r} does not say which {kind} to take from it; {remedy}")
    if not hasattr(module, name):
        raise unknown(f"name in {where}", name, (key for key in vars(module) if not key.startswith("_")))
    return getattr(module, name)


def _import_module(name: str) -> Any:
    # Last on the path and only for now, so that a user's data.py or utils.py never shadows a library's.
    sys.path.append(str(Path.cwd()))
    try:
        importlib.invalidate_caches()
        return importlib.import_module(name)
    finally:
        sys.path.remove(str(Path.cwd()))


@contextmanager
def remembering(modules: dict[Path, ModuleType]) -> Iterator[None]:
    """Inside, a file that is named as FILE.py:Class is run only if `modules` lacks it. Elsewhere it is run afresh."""
    token = _remembered.set(modules)
    try:
        yield
    finally:
        _remembered.reset(token)


def _import_file(file: Path) -> ModuleType:
    file = file.expanduser().resolve(strict=True)
    modules = _remembered.get({})
    if file not in modules:
        modules[file] = _run_file(file)
    return modules[file]


def _run_file(file: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(_FILE_MODULE + file.stem, file)
    if spec is None or spec.loader is None:
        raise ImportError("not a Python file")
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module
    sys.path.append(str(file.parent))
    try:
        # From the source, since cached bytecode misses an edit of the same length within the same second.
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    finally:
        sys.path.remove(str(file.parent))
    return module
