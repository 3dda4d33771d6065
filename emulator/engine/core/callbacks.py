"""Calls protocols' handlers and timers. A loop in Python would cost more than most of them do.

A handler calls the core in turn, which may replace tables: no row is held across a call.
"""

from emulator.engine.core.jit import cpython, objects
from emulator.engine.core.jit.intrinsics import address_in, prefetch
from emulator.engine.core.jit.objects import attribute_offset, checked
from emulator.engine.core.jit.structs import Int32, Struct, Table
from nodes.message import Reception
from nodes.node import Timer

_METHOD, _ARGUMENTS = attribute_offset(Timer, "_method"), attribute_offset(Timer, "_arguments")
_SENDER, _RSSI = attribute_offset(Reception, "sender"), attribute_offset(Reception, "rssi")


class Callbacks(Struct):
    has_rssi: int
    node: int
    """The row of the node whose code runs."""
    thread: int
    """The one that runs it."""
    receivers: Table[Int32]
    """The nodes whose handlers get the frame of the present event."""
    rssis: Table[float]
    receiver_count: int
    sender: int
    """The id that they are told. A MAC changes it for a frame that has been relayed."""
    callees: Table[int]
    arguments: Table[int]

    # Python objects, which Python keeps alive
    timers: int
    payloads: int
    """Lists, by handle."""
    protocols: int
    """A list, by row."""
    decode: int
    """Turns a payload into a handler and a message."""
    decoded: int
    """A dict of what that has given."""
    check_result: int
    """Is given what a callback returns, unless that is None."""
    reception_class: int
    spare: int
    """A list of one `Reception`. It is filled in anew as long as no handler has kept it."""
    none: int

    def fire(self, node: int, handle: int) -> None:
        self.node, timer = node, cpython.PyList_GetItem(self.timers, handle)
        method = objects.get_attribute(timer, _METHOD)
        arguments = objects.get_attribute(timer, _ARGUMENTS)
        objects.set_attribute(timer, _METHOD, self._new_none())
        objects.set_attribute(timer, _ARGUMENTS, self._new_none())
        if objects.is_shared(timer):  # the protocol has kept it, so it cannot be used again
            cpython.PyList_SetItem(self.timers, handle, self._new_none())
        result = cpython.PyObject_Call(method, arguments, 0)
        cpython.Py_DecRef(method)
        cpython.Py_DecRef(arguments)
        checked(self._finish(result))

    def prefetch_timer(self, handle: int) -> None:
        prefetch(cpython.PyList_GetItem(self.timers, handle))

    def share_payload(self, source: int, target: int) -> None:
        """Between two frames, by their handles."""
        payload = cpython.PyList_GetItem(self.payloads, source)
        cpython.Py_IncRef(payload)
        cpython.PyList_SetItem(self.payloads, target, payload)

    def add_receiver(self, node: int, rssi: float) -> None:
        self.receivers[self.receiver_count], self.rssis[self.receiver_count] = node, rssi
        self.receiver_count += 1

    def deliver(self, handle: int) -> None:
        """Hand a frame to the receivers that have been added. There must be one."""
        receivers, callees, arguments = self.receivers, self.callees, self.arguments
        count, self.receiver_count, sender = self.receiver_count, 0, self.sender
        for index in range(count):  # all are on their way from memory while the first is awaited
            callees[index] = cpython.PyList_GetItem(self.protocols, receivers[index])
            objects.prefetch_instance(callees[index])
        self.node, payload = receivers[0], cpython.PyList_GetItem(self.payloads, handle)
        pair = cpython.PyDict_GetItem(self.decoded, payload)
        cpython.Py_IncRef(pair)
        pair = pair or checked(cpython.PyObject_CallOneArg(self.decode, payload))
        for index in range(count):
            objects.prefetch_attributes(callees[index])
        handler, arguments[1] = cpython.PyTuple_GetItem(pair, 0), cpython.PyTuple_GetItem(pair, 1)
        result = 1
        for index in range(count):
            if self.has_rssi or not index:
                arguments[2] = self._reception(sender, self.rssis[index], index > 0)
            self.node, arguments[0] = receivers[index], callees[index]
            result = cpython.PyObject_Vectorcall(handler, address_in(arguments, 0), 3, 0)
            result = self._finish(result)
            if not result:
                break
        cpython.Py_DecRef(pair)
        checked(result)

    def _finish(self, result: int) -> int:
        """Let go of what a callback has returned. Returns 0 if there is an exception."""
        if result and result != self.none:
            returned, result = result, cpython.PyObject_CallOneArg(self.check_result, result)
            cpython.Py_DecRef(returned)
        cpython.Py_DecRef(result)
        return result

    def _reception(self, sender: int, rssi: float, has_sender: bool) -> int:
        reception = cpython.PyList_GetItem(self.spare, 0)
        if objects.is_shared(reception):
            reception = checked(cpython.PyType_GenericAlloc(self.reception_class, 0))
            has_sender = False
            cpython.PyList_SetItem(self.spare, 0, reception)
            objects.set_attribute(reception, _RSSI, self._new_none())
        if not has_sender:
            objects.set_attribute(reception, _SENDER, cpython.PyLong_FromLongLong(sender))
        if self.has_rssi:
            objects.set_attribute(reception, _RSSI, cpython.PyFloat_FromDouble(rssi))
        return reception

    def _new_none(self) -> int:
        cpython.Py_IncRef(self.none)
        return self.none
