"""Low-power listening as a MAC: a longer interval saves the listeners' energy, and costs latency.

emulate --mac examples/low_power_listening.py --protocol rpl --nodes 10 --energy
"""

from collections import deque

from nodes import Frame, Mac, Parameters, ProtocolError, Reception, Specs, Timer, param

LONGEST_COPY = 0.0055
"""Seconds from one copy of the longest frame to the next."""
LONGEST_GAP = 0.0012
"""The silence between two copies of a unicast, in which its acknowledgement would come."""
SENSING_STEP = 0.0003
"""Shorter than any frame."""


class LowPowerListening(Mac):
    """Radios wake briefly once an interval. A sender repeats its frame until its receiver wakes."""

    class Params(Parameters):
        interval: float = param(0.2, "Seconds from one waking to the next", ge=0.02)
        listen: float = param(0.006, "Seconds awake, unless a frame is coming", ge=LONGEST_COPY)
        tries: int = param(4, "Series of copies, before a unicast is given up", ge=1)
        backoffs: int = param(8, "Waits for a clear channel, before a frame is given up", ge=0)
        queue: int = param(16, "Frames that a node can hold", ge=1)

    params: Params

    @classmethod
    def timing(cls, params: Params, specs: Specs) -> None:
        if params.listen >= params.interval:
            raise ProtocolError("listen should be shorter than interval")

    @classmethod
    def hop_time(cls, params: Params) -> float:
        return params.interval + 3 * LONGEST_COPY

    def start(self) -> None:
        self.queue: deque[Frame] = deque()
        self.listening: Timer | None = None
        self.sending = False
        self.node.sleep()
        self.node.after(self.node.rng.random() * self.params.interval, self.listen)

    def switch_radio(self) -> None:
        if self.listening or self.sending:
            self.node.wake()
        else:
            self.node.sleep()

    # Receiving

    def listen(self) -> None:
        self.node.after(self.params.interval, self.listen)
        self.stop_listening()
        self.listening = self.node.after(self.params.listen, self.linger)
        self.switch_radio()

    def linger(self) -> None:
        """A copy that has begun is heard to its end."""
        if self.node.channel_clear():
            self.stop_listening()
        else:
            self.listening = self.node.after(LONGEST_COPY, self.stop_listening)

    def stop_listening(self) -> None:
        if self.listening:
            self.listening.cancel()
            self.listening = None
            self.switch_radio()

    def received(self, frame: Frame, reception: Reception) -> None:
        self.stop_listening()
        self.deliver(frame)

    # Sending

    def send(self, frame: Frame) -> None:
        if len(self.queue) >= self.params.queue:
            self.finish(frame, "queue-full")
            return
        self.queue.append(frame)
        if len(self.queue) == 1:
            self.begin()

    def begin(self) -> None:
        self.tries = self.backoffs = 0
        self.node.after(self.node.rng.random() * LONGEST_COPY, self.sense)

    def sense(self, silent: float = 0.0) -> None:
        """For longer than the gap between another sender's copies."""
        self.sending = True
        self.switch_radio()
        if not self.node.channel_clear():
            self.backoffs += 1
            self.retry_if(self.backoffs <= self.params.backoffs, "channel-busy")
        elif silent < LONGEST_GAP:
            self.node.after(SENSING_STEP, self.sense, silent + SENSING_STEP)
        else:
            self.tries += 1
            self.repeat_until = self.node.now + self.params.interval + LONGEST_COPY
            self.transmit(self.queue[0])

    def transmitted(self, frame: Frame, outcome: str) -> None:
        if outcome != "acked" and self.node.now < self.repeat_until:
            self.transmit(frame)
        else:
            self.retry_if(outcome == "no-ack" and self.tries < self.params.tries, outcome)

    def retry_if(self, worth_it: bool, outcome: str) -> None:
        self.sending = False
        self.switch_radio()
        if worth_it:
            wait = self.node.rng.random() * 2 * max(1, self.tries) * self.params.interval
            self.node.after(wait, self.sense)
            return
        self.finish(self.queue.popleft(), outcome, self.tries)
        if self.queue:
            self.begin()
