"""Calls protocols' handlers and timers. A loop in Python would cost more than most of them do.

A handler gives the core orders, which may replace tables: no row is held across a call.
"""

import ctypes
from typing import Any

from emulator.engine.core import interpreter as python
from emulator.engine.core.instructions import address_in, pass_on_exception, peek, poke, prefetch
from emulator.engine.core.ledger import Ledger
from emulator.engine.core.structs import Struct, Table, routine
from nodes.message import Reception
from nodes.node import Timer


def _offset_of(kind: Any, name: str) -> int:
    """Where an instance keeps one of its `__slots__`."""
    instance, probe = object.__new__(kind), object()
    object.__setattr__(instance, name, probe)
    words = (ctypes.c_int64 * (kind.__basicsize__ // 8)).from_address(id(instance))
    return 8 * list(words).index(id(probe))


_METHOD, _ARGUMENTS = _offset_of(Timer, "_method"), _offset_of(Timer, "_arguments")
_SENDER, _RSSI = _offset_of(Reception, "sender"), _offset_of(Reception, "rssi")


@routine
def _checked(result: int) -> int:
    if not result:
        pass_on_exception()
    return result


@routine
def _replace(attribute: int, value: int) -> None:
    old = peek(attribute)
    poke(attribute, _checked(value))
    python.Py_DecRef(old)


class Calls(Struct):
    """All but the first few fields are Python objects, which Python keeps alive."""

    ledger: Ledger
    fades: int
    node: int
    """The row of the node whose code runs."""
    callees: Table[int]
    arguments: Table[int]
    timers: int
    payloads: int
    """Lists, by slot."""
    protocols: int
    """A list, by row."""
    decode: int
    """Turns a payload into a handler and a message."""
    decoded: int
    """A dict of what that has given."""
    reception_class: int
    spare: int
    """A list of one `Reception`. It is filled in anew as long as no handler has kept it."""
    none: int

    def fire(self, node: int, slot: int) -> None:
        self.node, timer = node, python.PyList_GetItem(self.timers, slot)
        method, arguments = peek(timer + _METHOD), peek(timer + _ARGUMENTS)
        python.Py_IncRef(arguments)
        python.Py_IncRef(self.none)
        poke(timer + _METHOD, self.none)
        if (
            peek(timer) != 1
        ):  # the protocol has kept it, so the slot's next timer cannot be this one
            python.Py_IncRef(self.none)
            python.PyList_SetItem(self.timers, slot, self.none)
        result = python.PyObject_Call(method, arguments, 0)
        python.Py_DecRef(method)
        python.Py_DecRef(arguments)
        python.Py_DecRef(_checked(result))

    def expect(self, slot: int) -> None:
        """This timer is likely to be the next."""
        prefetch(python.PyList_GetItem(self.timers, slot))

    def deliver(self, slot: int, sender: int, count: int) -> None:
        """Hand a frame to the ledger's hearers."""
        hearers, callees, arguments = self.ledger.hearers, self.callees, self.arguments
        for index in range(count):  # all are on their way from memory while the first is awaited
            protocol = callees[index] = python.PyList_GetItem(self.protocols, hearers[index])
            prefetch(protocol)
            prefetch(protocol - 32)
        self.node, payload = hearers[0], python.PyList_GetItem(self.payloads, slot)
        pair = python.PyDict_GetItem(self.decoded, payload)
        python.Py_IncRef(pair)
        pair = pair or _checked(python.PyObject_CallOneArg(self.decode, payload))
        for index in range(count):  # where Python 3.11 and 3.12 point to an instance's attributes
            prefetch(peek(callees[index] - 32) or peek(callees[index] - 24))
        handler, arguments[1] = python.PyTuple_GetItem(pair, 0), python.PyTuple_GetItem(pair, 1)
        result = 1
        for index in range(count):
            if self.fades or not index:
                arguments[2] = self._reception(sender, self.ledger.levels[index], index > 0)
            self.node, arguments[0] = hearers[index], callees[index]
            result = python.PyObject_Vectorcall(handler, address_in(arguments, 0), 3, 0)
            if not result:
                break
            python.Py_DecRef(result)
        python.Py_DecRef(pair)
        _checked(result)

    def _reception(self, sender: int, rssi: float, same_sender: bool) -> int:
        reception = python.PyList_GetItem(self.spare, 0)
        if peek(reception) != 1:  # its count of references
            reception, same_sender = (
                _checked(python.PyType_GenericAlloc(self.reception_class, 0)),
                False,
            )
            python.PyList_SetItem(self.spare, 0, reception)
            python.Py_IncRef(self.none)
            poke(reception + _RSSI, self.none)
        if not same_sender:
            _replace(reception + _SENDER, python.PyLong_FromLongLong(sender))
        if self.fades:
            _replace(reception + _RSSI, python.PyFloat_FromDouble(rssi))
        return reception
