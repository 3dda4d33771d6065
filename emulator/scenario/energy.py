"""The settings of what nodes consume, and of their batteries."""

from typing import Annotated, Literal

from pydantic import Field

from emulator.scenario.harvest import Harvest
from emulator.scenario.quantities import TIME, with_unit
from emulator.scenario.settings import (
    Amount,
    Joules,
    Milliwatts,
    Real,
    Settings,
    Share,
    option,
)


class EnergySettings(Settings):
    energy: bool | None = option(None, "", "Count the energy that nodes use")
    battery: Joules | None = option(
        None, "JOULES", "Each node's battery, as in 27kJ, 9Wh or 2500mAh; turns --energy on"
    )
    voltage: Annotated[Real, Field(gt=0, le=1000)] | None = option(
        None, "VOLTS", "By which a charge in mAh and a current in mA are converted [3]"
    )
    charge: Share | None = option(None, "SHARE", "How full the battery is at the start [1]")
    harvest: Harvest | None = option(
        None,
        "WATTS|sun:peak=WATTS|FILE",
        "Power into the battery: constant, by day, from FILE.csv, or by FILE.py:NAME",
    )
    harvest_scale: Amount | None = option(None, "FACTOR", "Multiplies the harvest [1]")
    restart_at: Annotated[Real, Field(ge=1e-6, le=1)] | None = option(
        None, "SHARE", "The charge at which a node that ran empty boots again [0.1]"
    )
    energy_model: Literal["cc2420", "cc2652r", "sx1272", "first-order"] | None = option(
        None,
        "cc2420|cc2652r|sx1272|first-order",
        "A radio's draws, or a cost by bit; turns --energy on [cc2420; lora: sx1272]",
    )
    transmit_draw: Milliwatts | None = option(
        None, "MW", "Milliwatts while sending [by the power sent: 52.2 at 0 dBm; lora: 132 at 14]"
    )
    receive_draw: Milliwatts | None = option(
        None, "MW", "Milliwatts while receiving [56.4; lora: 33.6]"
    )
    idle_draw: Milliwatts | None = option(
        None, "MW", "Milliwatts while listening [56.4; lora: 33.6]"
    )
    sleep_draw: Milliwatts | None = option(
        None, "MW", "Milliwatts while asleep [0.06; lora: 0.0045]"
    )
    wake_time: Annotated[Real, Field(ge=0, le=1), with_unit(TIME)] | None = option(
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
