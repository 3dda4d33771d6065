"""What a function does and which names it uses, read from CPython's bytecode."""

import dis
import functools
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

_PADDING = ("EXTENDED_ARG", "NOP")


class Usage(NamedTuple):
    """Of a function, and of those within it. Each is sorted."""

    names: list[str]
    """Of globals and attributes."""
    globals: list[str]
    imports: list[tuple[str, int, tuple[str, ...]]]
    """Each module's name, its number of leading dots, and the names that are taken from it."""


def bodies(code: types.CodeType) -> Iterator[types.CodeType]:
    """The code, and that of the functions and classes within it."""
    yield code
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from bodies(inner)


@functools.lru_cache(4096)
def _steps(code: types.CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in _PADDING]


@functools.lru_cache(4096)
def usage_of(code: types.CodeType) -> Usage:
    names, loaded, imports = set[str](), set[str](), set[tuple[str, int, tuple[str, ...]]]()
    for body in bodies(code):
        names.update(body.co_names)
        steps = _steps(body)
        for at, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                loaded.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                imports.add((step.argval, steps[at - 2].argval, steps[at - 1].argval or ()))
    return Usage(sorted(names), sorted(loaded), sorted(imports))


def instructions_of(code: types.CodeType) -> Iterator[Any]:
    """All that decides what the code does, without line numbers, comments and docstrings."""
    for body in bodies(code):
        steps = _steps(body)
        offsets = [step.offset for step in steps]
        yield body.co_argcount, body.co_varnames
        for at, step in enumerate(steps):
            if steps[min(at + 1, len(steps) - 1)].argval in ("__doc__", "__firstlineno__"):
                continue
            if step.opcode in dis.hasjrel:
                yield step.opname, sum(offset < step.argval for offset in offsets) - at
            elif isinstance(step.argval, frozenset):
                yield step.opname, sorted(map(repr, step.argval))
            elif step.opname == "KW_NAMES":
                yield step.opname, body.co_consts[step.arg or 0]
            elif not isinstance(step.argval, types.CodeType):
                yield step.opname, step.argval


def rebinds_outer_variable(code: types.CodeType) -> bool:
    """Whether it uses `nonlocal` on a variable of its closure, or a function within it does."""
    return any(
        step.opname in ("STORE_DEREF", "DELETE_DEREF")
        and step.argval in body.co_freevars
        and step.argval in code.co_freevars
        for body in (bodies(code) if code.co_freevars else ())
        for step in _steps(body)
    )
