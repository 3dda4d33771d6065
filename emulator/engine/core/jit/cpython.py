"""The functions of Python's C API that compiled code calls. An object is its address, or 0.

They follow that API's rules for references. `codegen.py` links each by its name.
"""

from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])
FUNCTIONS: list[Callable[..., Any]] = []


def _linked(declaration: _Function) -> _Function:
    FUNCTIONS.append(declaration)
    return declaration


# mypy: disable-error-code="empty-body"
# fmt: off
@_linked
def Py_IncRef(object: int) -> None: ...
@_linked
def Py_DecRef(object: int) -> None: ...
@_linked
def PyLong_FromLongLong(value: int) -> int: ...
@_linked
def PyLong_AsUnsignedLongLongMask(object: int) -> int: ...
@_linked
def PyFloat_FromDouble(value: float) -> int: ...
@_linked
def PyFloat_AsDouble(object: int) -> float: ...
@_linked
def PyList_GetItem(list: int, index: int) -> int: ...
@_linked
def PyList_SetItem(list: int, index: int, item: int) -> None: ...
@_linked
def PyTuple_GetItem(tuple: int, index: int) -> int: ...
@_linked
def PyDict_GetItem(dict: int, key: int) -> int: ...
@_linked
def PyType_GenericAlloc(type: int, items: int) -> int: ...
@_linked
def PyObject_Call(callable: int, arguments: int, keywords: int) -> int: ...
@_linked
def PyObject_CallOneArg(callable: int, argument: int) -> int: ...
@_linked
def PyObject_Vectorcall(callable: int, arguments: int, count: int, keywords: int) -> int: ...
