"""Noticing that a user has edited their scheme, so that results of the old code are never shown as the new code's."""

import ast
import hashlib
import inspect
from pathlib import Path
from types import CodeType

from tokenlink.schemes.base import Scheme
from tokenlink.schemes.composed import Composed

_OWN = ("tokenlink", "tokenlink_baselines")


def foreign_code(scheme: Scheme) -> dict[str, str]:
    """Provenance that hashes the classes of the scheme and its parts, and their bases. Empty for our own."""
    classes = [
        kind
        for part in (scheme, *(scheme.parts if isinstance(scheme, Composed) else ()))
        for kind in type(part).__mro__
        if kind not in Scheme.__mro__ and kind.__module__.partition(".")[0] not in _OWN
    ]
    code = "\n".join(map(_code, classes))
    return {"code": hashlib.sha256(code.encode()).hexdigest()[:12]} if classes else {}


def _code(kind: type) -> str:
    """Its whole file without comments and layout, or in a notebook its methods' bytecode."""
    methods = [member.__code__ for member in vars(kind).values() if inspect.isfunction(member)]
    if methods and kind.__module__ != "__main__" and (file := Path(methods[0].co_filename)).is_file():
        return ast.unparse(ast.parse(file.read_bytes()))
    return "".join(map(_bytecode, methods))


def _bytecode(code: CodeType) -> str:
    # A set's order changes from one process to the next.
    constants = [
        _bytecode(value)
        if isinstance(value, CodeType)
        else sorted(map(repr, value))
        if isinstance(value, frozenset)
        else value
        for value in code.co_consts
    ]
    return repr([code.co_code, code.co_names, constants])
