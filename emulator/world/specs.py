"""What the nodes that are in no group are told before they are deployed."""

from emulator.models.base import MacModel, PhyModel
from emulator.network import ClockErrors
from emulator.network.radio import Radio
from emulator.scenario import Scenario
from emulator.scenario.groups import STILL
from emulator.world.deployment import Deployment
from emulator.world.radio import signal_of
from nodes.node import SECOND
from nodes.specs import Specs


def clock_errors_of(scenario: Scenario) -> ClockErrors:
    assert not isinstance(scenario.clock, str)
    return ClockErrors(**scenario.clock or {})


def specs_of(
    scenario: Scenario, deployment: Deployment, radio: Radio, mac: MacModel, phy: PhyModel
) -> Specs:
    """But for their map."""
    assert scenario.speed and scenario.radio_delay
    groups, unlocated = scenario.groups or (), int(deployment.without_gps.sum())
    alike = not any(group.radio_range or group.tx_power is not None for group in groups)
    jammed = any(fault.kind == "jam" for fault in scenario.faults or ())
    mobilities = scenario.mobility, *(group.mobility for group in groups)
    clock = clock_errors_of(scenario)
    return Specs(
        field=deployment.field,
        radio_range=radio.range,
        sensing_range=scenario.sensing_range,
        speed=scenario.speed,
        radio_delay=scenario.radio_delay if mac.lookahead(phy) is None else radio.delay / SECOND,
        hop_time=(mac.hop_time(phy) if mac.collisions else radio.delay) / SECOND,
        disk_radio=alike
        and radio.links is None
        and not (radio.path_loss or scenario.terrain_blocks or radio.has_lossy_walls),
        lossless=not (
            scenario.loss or scenario.links or radio.path_loss or mac.collisions or jammed
        ),
        acknowledged=mac.acknowledges,
        lorawan=mac.is_star,
        ranges_over_the_air=scenario.ranging_exchange == "twr",
        longest_message=mac.max_payload(phy),
        path_loss=signal_of(radio.path_loss, scenario),
        gps=deployment.gps,
        mobile=any(mobility not in (None, STILL) for mobility in mobilities),
        groups=tuple(it.name for it, ids in zip(groups, deployment.group_ids, strict=True) if ids),
        located=len(deployment.anchors) - unlocated,
        unlocated=unlocated,
        clock_error=clock.offset + clock.tick,
        odometry=(scenario.odometry_percent or 0.0) / 100,
    )
