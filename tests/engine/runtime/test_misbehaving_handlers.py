"""Whatever a handler does, the run is right, or ends with an error that names node and time."""

import asyncio
import contextlib
import functools
import threading
import weakref
from typing import NamedTuple

import pytest

from emulator import InputError, RunError
from nodes import Message, Protocol, ProtocolError, Sent, on
from nodes.testing import Harness
from support import run

TRIO = {"nodes": 3, "field": "5x5"}


class Ping(Message):
    pass


def yields(self, *arguments):
    yield 1.0


async def awaits(self, *arguments):
    pass


async def does_both(self, *arguments):
    yield 1.0


def hidden(function):
    return lambda *arguments: function(*arguments)


@pytest.mark.parametrize("body", [yields, awaits, does_both])
@pytest.mark.parametrize("hide", [False, True])
@pytest.mark.parametrize("place", ["start", "at_end", "tick", "heard", "sent"])
def test_a_generator_or_coroutine_is_no_callback(place, hide, body, tmp_path):
    class Plain(Protocol):
        def start(self):
            self.node.after(2, self.tick)
            self.node.broadcast(Ping())

        def tick(self):
            pass

        @on(Ping)
        def heard(self, message, reception):
            pass

        @on(Sent)
        def sent(self, message, reception):
            pass

    protocol = type("Odd", (Plain,), {place: hidden(body) if hide else body})
    for more in ({}, {"trace": tmp_path / "trace.jsonl"}):
        with pytest.raises((InputError, RunError), match=rf"{body.__name__} must be.*node\.after"):
            run(protocol, **TRIO, **more)


def test_nor_is_it_on_a_bench():
    class Timed(Protocol):
        def start(self):
            self.node.after(1, yields, self)

    with pytest.raises(ProtocolError, match="no yield"):
        Harness(Timed).advance(1)


class Basket(Message):
    eggs: list


class Unheard(Message):
    eggs: dict


@pytest.mark.parametrize("mac", ["ideal", "csma"])
def test_sent_has_what_the_frame_carried(mac):
    class Emptier(Protocol):
        def start(self):
            self.kept, self.seen, eggs, more = Basket([7]), [], [4, 5], {"a": [1]}
            for message in (Basket(eggs), Unheard(more), self.kept):
                self.node.broadcast(message)
            eggs.append(object())
            more["a"].clear()

        @on(Basket)
        def heard(self, message, reception):
            pass

        @on(Sent)
        def sent(self, frame, reception):
            self.seen.append(frame.message.eggs)
            self.node.report(seen=self.seen, same=frame.message is self.kept)

    [report] = run(Emptier, nodes=1, mac=mac).reports
    assert report == {"seen": [[4, 5], {"a": [1]}, [7]], "same": True}


class Route(Message):
    @functools.cached_property
    def marks(self):
        return []


class Pair(NamedTuple):
    left: int


class OpenPair(Pair):
    pass


class Wrapped(Message):
    route: Route | None
    pair: OpenPair | None


def mark_by_force(message, reception):
    object.__setattr__(reception, "sender", reception.sender + 100)
    vars(message)["marks"] = [*vars(message).get("marks", ()), reception.sender]
    return message.marks


def mark_a_pair(message, reception):
    message.pair.marks = [*getattr(message.pair, "marks", ()), reception.sender + 100]
    return message.pair.marks


def mark_a_route(message, reception):
    route = getattr(message, "route", message)
    route.marks.append(reception.sender + 100)
    return route.marks


@pytest.mark.parametrize(
    ("message", "mark"),
    [
        (Ping(), mark_by_force),
        (Route(), mark_a_route),
        (Wrapped(Route(), None), mark_a_route),
        (Wrapped(None, OpenPair(1)), mark_a_pair),
    ],
)
def test_what_one_receiver_does_to_a_message_reaches_no_other(message, mark):
    class Marker(Protocol):
        def start(self):
            if self.node.id == 0:
                self.node.broadcast(message)
                self.node.after(1, self.node.broadcast, message)

        @on(type(message))
        def heard(self, message, reception):
            self.node.report(marks=mark(message, reception))

    assert run(Marker, **TRIO).reports[1:] == [{"marks": [100]}] * 2


@pytest.mark.parametrize(
    "call",
    [
        lambda node: node.after(1, print),
        lambda node: node.broadcast(Ping()),
        lambda node: node.send(0, Ping()),
        lambda node: node.report(a=1),
        lambda node: node.count("a"),
        lambda node: node.position,
        lambda node: node.move_to(1, 1),
        lambda node: node.sleep(),
    ],
)
def test_a_call_from_another_thread_fails_the_run_even_if_nobody_sees_its_error(call):
    class Threaded(Protocol):
        def start(self):
            if self.node.id == 1:
                self.node.after(3, self.tick)

        def tick(self):
            thread = threading.Thread(target=self.meddle)
            thread.start()
            thread.join()

        def meddle(self):
            with contextlib.suppress(ProtocolError):
                call(self.node)

    with pytest.raises(RunError, match=r"node 1 failed at t=3 s:\n.*another thread"):
        run(Threaded, **TRIO)


@pytest.mark.parametrize("kind", [asyncio.CancelledError, GeneratorExit, BaseException])
def test_any_exception_names_node_and_time_and_keeps_the_results(kind):
    class Raiser(Protocol):
        def start(self):
            self.node.report(began=True)
            self.node.after(5 - self.node.id, self.fail)

        def fail(self):
            raise kind

    with pytest.raises(RunError, match=f"(?s)node 2 failed at t=3 s.*{kind.__name__}") as caught:
        run(Raiser, **TRIO)
    assert caught.value.result.reports == [{"began": True}] * 3


def test_garbage_in_cycles_is_collected_as_the_run_goes():
    class Knot:
        pass

    alive = weakref.WeakSet()

    class Litterer(Protocol):
        most = 0

        def start(self):
            knot = Knot()
            knot.end = knot
            alive.add(knot)
            self.most = max(self.most, len(alive))
            self.node.after(0.001, self.start)

        def at_end(self):
            self.node.report(most=self.most)

    assert run(Litterer, nodes=1, duration=20).reports[0]["most"] < 3000
