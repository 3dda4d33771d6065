"""A node's frames that wait to be sent, as a list linked through the frames."""

from emulator.engine.channel.medium import Medium
from emulator.engine.core.jit.structs import FrameHandle, Int32, Struct, routine


class FrameQueue(Struct):
    """A MAC's state for a node is a subclass of this."""

    head: FrameHandle
    tail: FrameHandle
    """They mean nothing while the queue is empty."""
    length: Int32


@routine
def enqueue(medium: Medium, queue: FrameQueue, handle: int) -> None:
    if queue.length:
        medium.frame(queue.tail).next = handle
    else:
        queue.head = handle
    queue.tail = handle
    queue.length += 1


@routine
def dequeue(medium: Medium, queue: FrameQueue) -> int:
    handle = queue.head
    queue.head = medium.frame(handle).next
    queue.length -= 1
    return handle


@routine
def remove(medium: Medium, queue: FrameQueue, handle: int) -> None:
    """From anywhere in the queue."""
    if queue.head == handle:
        dequeue(medium, queue)
        return
    before = queue.head
    while medium.frame(before).next != handle:
        before = medium.frame(before).next
    medium.frame(before).next = medium.frame(handle).next
    if queue.tail == handle:
        queue.tail = before
    queue.length -= 1
