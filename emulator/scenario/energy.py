"""The settings of what nodes consume, and of their batteries."""

from typing import Annotated, Literal

from pydantic import Field

from emulator.scenario.settings import (
    Amount,
    Joules,
    Real,
    Settings,
    option,
)


class EnergySettings(Settings):
    energy: bool | None = option(None, "", "Count the energy that nodes use")
    battery: Joules | None = option(None, "JOULES", "Each node's battery; turns --energy on")
    energy_model: Literal["cc2420", "first-order"] | None = option(
        None, "cc2420|first-order", "Draws by state, or a cost by bit; turns --energy on [cc2420]"
    )
    transmit_draw: Amount | None = option(
        None, "MW", "Milliwatts while sending [by the power sent: 52.2 at 0 dBm]"
    )
    receive_draw: Amount | None = option(None, "MW", "Milliwatts while receiving [56.4]")
    idle_draw: Amount | None = option(None, "MW", "Milliwatts while listening [56.4]")
    sleep_draw: Amount | None = option(None, "MW", "Milliwatts while asleep [0.06]")
    wake_time: Annotated[Real, Field(ge=0, le=1)] | None = option(
        None, "SECONDS", "A radio's start after sleep, at the idle draw [0.000192]"
    )
    electronics_energy: Amount | None = option(
        None, "NJ", "First-order: nJ for each bit sent or received [50]"
    )
    amplifier_energy: Amount | None = option(None, "PJ", "First-order: pJ a bit and m² [10]")
    multipath_energy: Amount | None = option(
        None, "PJ", "First-order: pJ a bit and m⁴, past the crossover; 0 for none [0.0013]"
    )
    move_energy: Amount | None = option(None, "J/M", "Joules for each metre driven [1]")
