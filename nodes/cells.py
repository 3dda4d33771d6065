"""A node's MAC as its protocols see it, and the cells of its schedule under TSCH."""

import operator
import typing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from nodes.message import ProtocolError

SLOT = 10_000_000
"""In nanoseconds."""
LONGEST_SLOTFRAME = 65_535
_MAX_CELLS = 1000


class MacStatus(NamedTuple):
    joined: bool = True
    asn: int | None = None
    time_source: int | None = None
    sf: int | None = None
    server: int | None = None


@dataclass(frozen=True, eq=False)
class Cell:
    """One slot of a slotframe, and what a radio does in it."""

    use: typing.Literal["send", "listen", "beacon"]
    """`send`, `listen` or `beacon`."""
    length: int
    """Of its slotframe."""
    slot: int
    """Counted from 0."""
    offset: int
    """The channel offset."""
    to: int | None = None
    """The neighbour that it sends to, if it has one."""
    shared: bool = False
    """Whether a failure in it is followed by a backoff."""
    _node: Any = field(default=None, repr=False)

    def remove(self) -> None:
        """Take it out of the schedule. Harmless if it is out already."""
        if (node := self._node) is not None and self in node._cells:
            node._platform.set_cells(node, tuple(it for it in node._cells if it is not self))


class MacControl:
    """`node.mac`. Cells need `--mac tsch`.

    Where cells meet in one slot, one that has a frame to send beats one that listens. Then that
    slotframe wins which the node gave a cell first.
    """

    def __init__(self, node: Any) -> None:
        self._node = node._main or node

    @property
    def joined(self) -> bool:
        """Whether the node is in step with a network. Under other MACs than TSCH, it always is."""
        return self._status().joined

    @property
    def asn(self) -> int | None:
        """The absolute slot number, by the node's own count. None while it has no slots."""
        return self._status().asn

    @property
    def time_source(self) -> int | None:
        """The neighbour by which it corrects its clock. It follows a `NewParent`."""
        return self._status().time_source

    @property
    def sf(self) -> int | None:
        """The spreading factor of its later frames under LoRa. It can be set under LoRaWAN."""
        return self._status().sf

    @sf.setter
    def sf(self, sf: int) -> None:
        self._node._platform.set_sf(self._node, _whole(sf, "sf", 7, 12))

    @property
    def server(self) -> int | None:
        """The id of LoRaWAN's network server."""
        return self._status().server

    def ask_for_adr(self) -> None:
        """From now on, the device's uplinks bring about `UplinkHeard` and `NoDownlink`."""
        self._node._platform.ask_for_adr(self._node)

    @property
    def cells(self) -> tuple[Cell, ...]:
        """Those that the node's protocols have added. A reboot removes them."""
        return tuple(self._node._cells)

    def send_cell(
        self, length: int, slot: int, offset: int = 0, to: int | None = None, shared: bool = False
    ) -> Cell:
        """Add a cell to the slotframe of that length, for frames to one neighbour.

        Without `to`, it is for broadcasts and beacons, and for neighbours that have no cell of
        their own. A failure in a `shared` cell is followed by a backoff.
        """
        to = None if to is None else self._node._other(to)
        return self._add(Cell("send", *_place(length, slot, offset), to, bool(shared), self._node))

    def listen_cell(self, length: int, slot: int, offset: int = 0) -> Cell:
        """Add a cell in which the radio listens."""
        return self._add(Cell("listen", *_place(length, slot, offset), _node=self._node))

    def beacon_cell(self, length: int, slot: int, offset: int = 0) -> Cell:
        """Add a cell for beacons alone. The node then sends them in no other kind."""
        return self._add(Cell("beacon", *_place(length, slot, offset), _node=self._node))

    def _status(self) -> MacStatus:
        status: MacStatus = self._node._platform.mac_status(self._node)
        return status

    def _add(self, cell: Cell) -> Cell:
        if len(self._node._cells) >= _MAX_CELLS:
            raise ProtocolError(f"a node can have {_MAX_CELLS:,} cells: remove() those it has left")
        self._node._platform.set_cells(self._node, (*self._node._cells, cell))
        return cell


def _place(length: int, slot: int, offset: int) -> tuple[int, int, int]:
    length = _whole(length, "a cell's length", 1, LONGEST_SLOTFRAME)
    return (
        length,
        _whole(slot, "a cell's slot", 0, length - 1),
        _whole(offset, "a cell's offset", 0, 65_535),
    )


def _whole(value: int, name: str, least: int, most: int) -> int:
    if not (hasattr(value, "__index__") and least <= operator.index(value) <= most):
        raise ProtocolError(
            f"{name} should be a whole number from {least} to {most}, not {value!r:.40}"
        )
    return operator.index(value)
