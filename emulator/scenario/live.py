"""The settings by which a run is paced, and talks to other programs."""

import json
import os
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from urllib.parse import unquote, urlsplit

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from emulator.errors import InputError
from emulator.scenario.settings import Real, Settings, option

PASSWORD_VARIABLE = "WSN_MQTT_PASSWORD"
ENDLESS_SECONDS = 1e9
"""The duration of a paced run that has none."""
LIVE = ("realtime", "output", "mqtt")
_PORTS = {"mqtt": 1883, "mqtts": 8883}


class BrokerAddress(NamedTuple):
    host: str
    port: int
    uses_tls: bool
    user: str | None
    topic: str

    @classmethod
    def of(cls, url: str) -> "BrokerAddress":
        """No error repeats the URL, as it may hold a password."""
        try:
            parts = urlsplit(url.strip())
            port = parts.port
        except ValueError:
            parts, port = urlsplit(""), None
        if parts.password is not None:
            raise InputError(f"leave the password out of the URL, and set {PASSWORD_VARIABLE}")
        if not (parts.scheme in _PORTS and parts.hostname) or port == 0:
            raise InputError("the URL should look like mqtt://HOST:PORT/TOPIC, or mqtts:// for TLS")
        topic = unquote(parts.path).strip("/") or "wsn"
        if {*"+#\0"} & {*topic} or {*"?#"} & {*url} or "@" in parts.path:
            raise InputError("the URL's topic cannot hold +, #, ? or @")
        user = parts.username and unquote(parts.username)
        return cls(
            parts.hostname, port or _PORTS[parts.scheme], parts.scheme == "mqtts", user, topic
        )


def _url(value: Any) -> str:
    BrokerAddress.of(str(value))
    return str(value).strip()


def _commands(value: Any) -> Path | tuple[str, ...]:
    """Data is kept as the lines of the file that would say the same."""
    if isinstance(value, str | os.PathLike):
        return Path(value)
    try:
        return tuple(it if isinstance(it, str) else json.dumps(it) for it in value)
    except (TypeError, ValueError):
        raise ValueError("should be a file, or a list of what its lines would hold") from None


def _factor(value: Any) -> Any:
    """`realtime=True` is the wall clock's own pace."""
    return value if not isinstance(value, bool) else 1.0 if value else None


class LiveSettings(Settings):
    realtime: Annotated[
        Annotated[Real, Field(ge=1e-6, le=1e9)] | None, BeforeValidator(_factor)
    ] = option(None, "[FACTOR]", "Keep pace with the wall clock, or run so many times as fast")
    output: Path | None = option(None, "FILE", "Write what nodes output, as JSON Lines")
    mqtt: Annotated[str, PlainValidator(_url)] | None = option(
        None, "URL", "Publish outputs to TOPIC/out/ID, and take commands from TOPIC/in/ID"
    )
    commands: (
        Annotated[
            Path | tuple[str, ...],
            PlainValidator(_commands),
            PlainSerializer(lambda it: str(it) if isinstance(it, Path) else it, when_used="json"),
        ]
        | None
    ) = option(None, "FILE", "Messages for nodes at given times, as a live run records them")
