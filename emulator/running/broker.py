"""The connection to an MQTT broker: outputs go out, and commands come in."""

import os
import socket
import ssl
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from emulator.engine.messages import Line
from emulator.errors import InputError, RunError
from emulator.scenario.live import PASSWORD_VARIABLE, BrokerAddress
from emulator.status import waiting

MAX_COMMAND_BYTES, COMMANDS_A_SECOND, MAX_QUEUED = 4096, 100, 10_000
_CONNECT_SECONDS, _FLUSH_SECONDS, _KEEPALIVE_SECONDS = 10, 5, 10
_AT_LEAST_ONCE = 1


class Broker:
    """The client has a thread of its own, which only queues and counts."""

    def __init__(self, url: str, say: Callable[[str], None]) -> None:
        try:
            from paho.mqtt import client, enums
        except ImportError:
            raise InputError("--mqtt needs paho-mqtt: install wsn-emulator[mqtt]") from None
        self._address = address = BrokerAddress.of(url)
        self._name, self._say = f"the broker at {address.host}:{address.port}", say
        self.has_commands = threading.Event()
        self._inbox: deque[tuple[str, bytes]] = deque()
        self._allowance, self._allowed_at = float(COMMANDS_A_SECOND), time.monotonic()
        self._answered, self._refusal = threading.Event(), ""
        self._is_connected = self._is_closing = False
        self._lock, self._dropped = threading.Lock(), Counter[str]()
        self._examples: dict[str, str] = {}
        self._accepted = self._outages = self._queued = self._acknowledged = self._unqueued = 0
        self._client = mqtt = client.Client(enums.CallbackAPIVersion.VERSION2)
        mqtt.on_connect, mqtt.on_subscribe = self._on_connect, self._on_subscribe
        mqtt.on_disconnect, mqtt.on_message = self._on_disconnect, self._on_message
        mqtt.on_publish, mqtt.on_socket_open = self._on_publish, self._on_socket_open
        mqtt.max_inflight_messages_set(500)
        mqtt.reconnect_delay_set(1, 4)
        if address.user:
            mqtt.username_pw_set(address.user, os.environ.get(PASSWORD_VARIABLE))
        if address.uses_tls:
            mqtt.tls_set_context(ssl.create_default_context())
        self._connect()

    @waiting("Connecting to the broker")
    def _connect(self) -> None:
        try:
            self._client.connect(self._address.host, self._address.port, _KEEPALIVE_SECONDS)
        except (OSError, ValueError) as error:
            cause = getattr(error, "verify_message", None) or getattr(error, "strerror", None)
            raise InputError(f"cannot connect to {self._name}: {cause or error}") from None
        self._client.loop_start()
        self._answered.wait(_CONNECT_SECONDS)
        if not self._is_connected:
            cause = self._refusal or f"it gave no answer in {_CONNECT_SECONDS} s"
            self.close()
            raise InputError(f"cannot connect to {self._name}: {cause}")

    def publish(self, outputs: list[Line]) -> None:
        """It waits for a broker that is slow, and drops the newest for one that is away."""
        for _, node, text in outputs:
            if self._queued - self._acknowledged >= MAX_QUEUED and self._is_connected:
                self._wait_for_queue(MAX_QUEUED // 2, 3 * _KEEPALIVE_SECONDS)
            if self._queued - self._acknowledged >= MAX_QUEUED:
                if not self._unqueued:
                    self._say(
                        f"{MAX_QUEUED:,} outputs wait for the broker; further ones are dropped"
                    )
                self._unqueued += 1
            else:
                self._queued += 1
                self._client.publish(f"{self._address.topic}/out/{node}", text, _AT_LEAST_ONCE)

    def take_commands(self, tell: Callable[[int, bytes], None]) -> None:
        """`tell` raises InputError for one that is bad."""
        self.has_commands.clear()
        for _ in range(len(self._inbox)):
            name, data = self._inbox.popleft()
            try:
                if not (name.isascii() and name.isdecimal() and len(name) < 10):
                    raise InputError(f"its topic ends in {name!r:.40}, which is no node's id")
                tell(int(name), data)
                self._accepted += 1
            except InputError as error:
                self._drop("bad", ascii(str(error))[1:-1][:200])

    def flush(self) -> None:
        deadline = time.monotonic() + _FLUSH_SECONDS
        with waiting("Sending the last outputs to the broker"):
            while self._queued > self._acknowledged and time.monotonic() < deadline:
                time.sleep(0.005)

    def close(self) -> None:
        self._is_closing = True
        self._client.disconnect()
        self._client.loop_stop()

    def metrics(self) -> dict[str, int]:
        return {
            "commands_accepted": self._accepted,
            "commands_dropped": self._dropped.total() + len(self._inbox),
            "outputs_dropped": self._unqueued + self._queued - self._acknowledged,
        }

    def notes(self) -> list[str]:
        notes = [
            f"dropped {count:,} of the commands as {reason}; of the first, {self._examples[reason]}"
            for reason, count in sorted(self._dropped.items())
        ]
        if self._outages:
            times = "once" if self._outages == 1 else f"{self._outages:,} times"
            notes.append(f"lost {self._name} {times}, and any commands that were sent meanwhile")
        if lost := self.metrics()["outputs_dropped"]:
            notes.append(f"{lost:,} outputs did not reach {self._name}")
        return notes

    def _wait_for_queue(self, length: int, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        with waiting("Waiting for the broker to take the outputs"):
            while self._is_connected and self._queued - self._acknowledged > length:
                if time.monotonic() > deadline:
                    raise RunError(
                        f"{self._name} answers, but has taken no outputs for {seconds} s"
                    )
                time.sleep(0.005)

    def _drop(self, reason: str, example: str) -> None:
        with self._lock:
            self._dropped[reason] += 1
            is_first = self._dropped[reason] == 1
            self._examples.setdefault(reason, example)
        if is_first:
            self._say(f"Dropped a command as {reason}: {example}. Further ones are only counted.")

    # In the client's thread

    def _on_socket_open(self, client: Any, data: Any, connection: Any) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _on_connect(self, client: Any, data: Any, flags: Any, reason: Any, more: Any) -> None:
        if reason.is_failure:
            self._refusal = (
                f"{reason}. The user goes in the URL, and the password in {PASSWORD_VARIABLE}"
            )
            self._answered.set()
        else:
            client.subscribe(f"{self._address.topic}/in/+", _AT_LEAST_ONCE)

    def _on_subscribe(self, client: Any, data: Any, id: int, reasons: Any, more: Any) -> None:
        if reasons[0].is_failure:
            self._say(f"No commands will come, as {self._name} refuses the subscription")
        if self._outages:
            self._say(f"Connected again to {self._name}")
        self._is_connected = True
        self._answered.set()

    def _on_disconnect(self, client: Any, data: Any, flags: Any, reason: Any, more: Any) -> None:
        if self._is_connected and not self._is_closing:
            self._outages += 1
            self._say(f"Lost {self._name}; the run goes on, and tries again")
        self._is_connected, self._refusal = False, self._refusal or "it closed the connection"
        self._answered.set()

    def _on_publish(self, client: Any, data: Any, id: int, reason: Any, more: Any) -> None:
        self._acknowledged += 1

    def _on_message(self, client: Any, data: Any, message: Any) -> None:
        now = time.monotonic()
        allowance = self._allowance + (now - self._allowed_at) * COMMANDS_A_SECOND
        self._allowance, self._allowed_at = min(allowance, COMMANDS_A_SECOND), now
        if message.retain:
            self._drop("old", "the broker had retained it from before")
        elif len(message.payload) > MAX_COMMAND_BYTES:
            self._drop("too long", f"it had over {MAX_COMMAND_BYTES:,} bytes")
        elif self._allowance < 1 or len(self._inbox) >= MAX_QUEUED:
            self._drop("too frequent", f"it came among over {COMMANDS_A_SECOND} in a second")
        else:
            self._allowance -= 1
            self._inbox.append((message.topic.rpartition("/")[2], message.payload))
            self.has_commands.set()
