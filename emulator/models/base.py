"""What every model of a MAC or a PHY declares. Times are nanoseconds.

The fields of a model's class are its parameters, and its docstring is its line in the manual.
"""

from typing import Any, ClassVar, NamedTuple, TypeVar

import pydantic

_Value = TypeVar("_Value")


def parameter(default: _Value, description: str, **limits: float) -> _Value:
    field: _Value = pydantic.Field(default, description=description, **limits)  # type: ignore[call-overload]
    return field


class Model(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True
    )

    compiled: ClassVar[str]
    """Its class in the engine, as `module:Class`."""


class Contention(NamedTuple):
    """What CSMA and ALOHA need to know of a PHY."""

    header_bytes: int
    ack_bytes: int
    cca_time: int
    """For how long a radio listens to assess the channel."""
    backoff_period: int
    ack_wait: int
    sifs: int
    lifs: int
    """The interframe spaces after a short frame and after a long one."""


class PhyModel(Model):
    title: ClassVar[str]
    """As in "an IEEE 802.15.4 frame"."""
    max_frame_bytes: ClassVar[int]
    turnaround: ClassVar[int]
    """From the decision to send until a frame starts."""
    capture_threshold: ClassVar[float]
    """In dB, unless the scenario gives one."""
    chip: ClassVar[str]
    """The default of `--energy-model`."""
    defaults: ClassVar[dict[str, Any]] = {}
    """Settings that suit it, beneath a protocol's own."""

    @property
    def sensitivity(self) -> float:
        """In dBm, unless the scenario gives one."""
        raise NotImplementedError

    @property
    def sensitivity_snr(self) -> float:
        """How many dB the sensitivity is above the noise."""
        raise NotImplementedError

    @property
    def locking_ratio(self) -> float:
        """The least ratio of signal to noise at which a radio finds a frame."""
        raise NotImplementedError

    @property
    def contention(self) -> Contention:
        raise NotImplementedError

    @property
    def has_one_rate(self) -> bool:
        """Whether all frames of one size take equally long."""
        return True

    def air_time(self, size: int) -> int:
        """Of a frame with so many bytes of the MAC's, at the slowest rate in use."""
        raise NotImplementedError

    def least_air_time(self, size: int) -> int:
        return self.air_time(size)

    def interference_margin(self, by_sinr: bool) -> float:
        """A signal that is this many dB below the sensitivity no longer counts."""
        raise NotImplementedError

    @staticmethod
    def bit_error_rate(ratio: float) -> float:
        """For a ratio of signal to white noise."""
        raise NotImplementedError


class MacModel(Model):
    phys: ClassVar[tuple[str, ...]] = ("oqpsk",)
    """Those that it runs on. The first is its default."""
    compiled_phy: ClassVar[str | None] = None
    """A class that takes the place of its PHY's own."""
    runtime: ClassVar[str] = "emulator.engine.runtime.node_runtime:NodeRuntime"
    """The class that runs protocols on it, and answers `node.mac`."""
    collisions: ClassVar[bool] = True
    """Whether frames take time on a shared channel."""
    acknowledges: ClassVar[bool] = True
    repeats_frames: ClassVar[bool] = False
    """Whether a frame goes out in many copies, of which a receiver needs only one."""
    picks_channels: ClassVar[bool] = False
    """Whether it decides on which channel a radio is, and a protocol cannot."""
    usual_retries: ClassVar[int] = 0
    is_star: ClassVar[bool] = False
    """Whether nodes talk only to gateways, and through them to a server."""

    def check(self, phy: PhyModel) -> None:
        """Raises ValueError if the PHY's parameters do not fit."""

    def extra_sensitivity(self, phy: PhyModel) -> float:
        """The dB below the PHY's sensitivity at which some radio may still get some frame."""
        return 0.0

    def header_bytes(self, phy: PhyModel) -> int:
        """What it adds to a message."""
        raise NotImplementedError

    def max_payload(self, phy: PhyModel) -> int | None:
        return phy.max_frame_bytes - self.header_bytes(phy)

    def lookahead(self, phy: PhyModel) -> int | None:
        """The least time from an event to a frame that it causes. None leaves it to the user."""
        return phy.turnaround

    def hop_time(self, phy: PhyModel) -> int:
        """For how long the longest frame may have to keep a quiet channel."""
        return phy.turnaround + phy.air_time(phy.max_frame_bytes)

    def lookahead_by_way_of_another(self, phy: PhyModel) -> int | None:
        """The least time from an event to a frame that it causes at another node.

        A MAC that gives this must also say when a node sends next, in `earliest_transmission`.
        """
        return None

    def layer(self) -> tuple[str, dict[str, Any]] | None:
        """A protocol that it needs beneath each node's own, as `module:Class`, with parameters."""
        return None

    def notes(self) -> list[str]:
        """On parameters that may not do what was meant."""
        return []
