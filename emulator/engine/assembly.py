"""Builds a core for one region: gives each room its constants and its tables."""

import functools
import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core import ledger
from emulator.engine.core.agenda import NEVER, SWITCH, Agenda, Event, Heap
from emulator.engine.core.air import Air
from emulator.engine.core.calls import Calls
from emulator.engine.core.components import Components
from emulator.engine.core.csma import Csma
from emulator.engine.core.draws import Stream
from emulator.engine.core.fate import CLEAR_RATIO, STEPS_A_RATIO, Fate
from emulator.engine.core.grid import Grid
from emulator.engine.core.links import Links
from emulator.engine.core.loop import RELEASE, Core
from emulator.engine.core.mac import Mac
from emulator.engine.core.meter import DARK, USES, Energy, Meter
from emulator.engine.core.places import Odometer, Places, at_rest
from emulator.engine.core.power import Fault, Power
from emulator.engine.core.propagation import (
    COARSE_LUCK_STEPS,
    LUCK_STEPS,
    Ground,
    Listed,
    Propagation,
)
from emulator.engine.core.receipts import Receipts
from emulator.engine.core.reception import CHANNELS, Reception
from emulator.engine.core.structs import Slots, blank, dtype_of, rows
from emulator.engine.core.timers import Timers
from emulator.engine.geometry import Ids
from emulator.models import ieee802154 as standard
from emulator.network import FaultEvent, Network
from emulator.network.radio import PowerProfile, Radio
from nodes import streams

_WIDEST_SHADOW_SIGMAS = 3.0
_FAINTEST_BELOW_SENSITIVITY = {"threshold": 6.0, "sinr": 12.0}
"""Decibels. A weaker signal does not count, even as interference."""
_SLACK_A_REACH = 1 / 32
_FINEST_NOISE, _COARSEST_NOISE = 2.0**20, 2.0**8
"""In units of power."""


def classes_for(network: Network) -> tuple[type, ...]:
    """The parts that this network needs beyond the least. Only they are compiled."""
    radio = network.radio
    wanted: dict[type, object] = {
        Csma: radio.contention,
        Energy: network.power_profile,
        type(_ground(radio)): radio.obstacles,
    }
    return tuple(kind for kind, cause in wanted.items() if cause is not None)


def stops_of(network: Network) -> list[FaultEvent]:
    return [fault for fault in network.faults if fault.kind in ("crash", "reboot")]


def reach_of(radio: Radio) -> float:
    """How far a signal of the usual strength can count."""
    if (model := radio.path_loss) is None:
        return radio.range
    return model.distance_at(_faintest_unfaded(radio) - _WIDEST_SHADOW_SIGMAS * model.shadowing)


def assemble(network: Network, ids: Ids, keys: Ids) -> Core:
    """With every node off and at its start, no rim, and nothing on the agenda."""
    radio, own, reach = network.radio, len(ids), reach_of(network.radio)
    agenda = Agenda(
        lookahead=network.lookahead, duration=network.duration, soon=Heap(), later=Heap()
    )
    places = Places(
        own=own, grid=Grid.of(reach), slack=reach * _SLACK_A_REACH, plans=Heap(), slots=Slots()
    )
    agenda.answers_at = NEVER
    places.settle(ids, at_rest(network.positions), blank(Odometer, own))
    propagation = _propagation(network, places)
    unit, strongest, noise = _scale(network)
    links = Links(
        places=places, propagation=propagation, unit=unit, strongest=strongest, spans=own, stamp=1
    )
    links.set(audible=noise * standard.LOCKING_RATIO * bool(radio.contention))
    if radio.fades is not None:
        links.set(fades=radio.fades, fade_seed=streams.key(network.seed, "fading") >> 1)
        links.set(faintest=_faintest(radio))
    air = Air(agenda=agenda, places=places, links=links, slots=Slots(), keys=keys)
    air.set(captures=256 * network.captured)
    book = ledger.Ledger(counts=len(ledger.NAMES), hearers=own, levels=own)
    book.set(traced=0 if network.traced is None else network.traced)
    power = _power(network, agenda, places)
    meter = (
        Meter()
        if network.power_profile is None
        else _energy(network, network.power_profile, agenda, places)
    )
    fate = Fate(agenda=agenda, places=places, power=power, ledger=book, fades=propagation.fades)
    fate.set(
        losses=Stream.of(network.seed, "loss"),
        kept=1 - radio.loss,
        noise=noise,
        bit_chances=_bit_chances() if radio.path_loss or radio.contention else 0,
    )
    shared = {"agenda": agenda, "air": air, "power": power, "meter": meter}
    return Core(
        **shared,
        places=places,
        propagation=propagation,
        mac=_mac(network, shared | {"fate": fate}).set(ledger=book),
        timers=Timers(
            agenda=agenda, storm_limit=min(network.storm_limit, 2**50), accounts=own, slots=Slots()
        ),
        ledger=book,
        components=Components(propagation=propagation),
        calls=Calls(ledger=book, fades=propagation.fades, callees=own, arguments=3),
        numbers=7,
        totals=2 * len(USES),
    )


def first_events(network: Network) -> NDArray[Any]:
    """Every node's start, and the faults that may stop it."""
    starts = network.start_times()
    parts = [_switches(np.flatnonzero(starts < network.duration), 0, RELEASE)]
    parts[0]["time"] = starts[parts[0]["rank"]]
    for number, fault in enumerate(stops_of(network)):
        if fault.at < network.duration:
            parts.append(_switches(np.flatnonzero(fault.nodes), fault.at, number))
    return np.concatenate(parts)


def _switches(nodes: Ids, time: int, cause: int) -> NDArray[Any]:
    events = blank(Event, len(nodes))
    events["time"], events["kind"], events["rank"] = time, SWITCH, nodes
    events["serial"] = events["slot"] = cause
    return events


def _faintest(radio: Radio) -> float:
    assert radio.path_loss is not None
    if radio.contention is None:  # only what can be decoded matters
        noise = radio.path_loss.sensitivity - standard.SENSITIVITY_SNR
        return noise + 10 * math.log10(standard.LOCKING_RATIO)
    rule = "sinr" if radio.contention.capture is None else "threshold"
    return radio.path_loss.sensitivity - _FAINTEST_BELOW_SENSITIVITY[rule]


def _faintest_unfaded(radio: Radio) -> float:
    return _faintest(radio) - (0.0 if radio.fades is None else float(radio.fades[-1]))


def _scale(network: Network) -> tuple[float, float, float]:
    """The dBm of a unit of power; and in those units, the strongest signal and the noise.

    All nodes together cannot overflow a sum. Without path loss, noise plays no part.
    """
    strongest = 2.0 ** (62 - network.node_count.bit_length())
    if (model := network.radio.path_loss) is None:
        return 0.0, strongest, 1.0
    floor = model.sensitivity - standard.SENSITIVITY_SNR
    peak = (
        max(node_type.tx.strength for node_type in network.node_types)
        + _WIDEST_SHADOW_SIGMAS * model.shadowing
    )
    noise = min(_FINEST_NOISE, max(_COARSEST_NOISE, strongest / 10 ** ((peak - floor) / 10)))
    return floor - 10 * math.log10(noise), strongest, noise


@functools.cache
def _bit_chances() -> list[float]:
    steps = range(CLEAR_RATIO * STEPS_A_RATIO + 1)
    return [math.log1p(-standard.bit_error_rate(step / STEPS_A_RATIO)) for step in steps]


def _ground(radio: Radio) -> Ground:
    if (terrain := radio.obstacles) is None:
        return Ground()
    from emulator.engine.core.relief import Relief  # Numba is slow to import

    (west, south), (width, height) = terrain.origin, terrain.cell_size
    ground = Relief(heights=terrain.heights.ravel(), west=west, south=south, mast=radio.mast)
    ground.set(rows=len(terrain.heights), columns=terrain.heights.shape[1])
    return ground.set(cell_width=width, cell_height=height)


def _propagation(network: Network, places: Places) -> Propagation:
    radio, ground = network.radio, _ground(network.radio)
    propagation = Propagation(places=places, ground=ground, reach=reach_of(radio))
    propagation.set(usual=radio.tx().strength)
    if radio.links is not None:
        lists = [radio.links.get(id, {}) for id in rows(places.ids).tolist()]
        starts, listed = np.cumsum([0, *map(len, lists)]), blank(Listed, sum(map(len, lists)))
        listed["to"] = [id for each in lists for id in each]
        listed["chance"] = [chance for each in lists for chance in each.values()]
        order = np.lexsort((listed["to"], np.arange(len(lists)).repeat(np.diff(starts))))
        propagation.set(starts=starts, listed=listed[order])
    elif (model := radio.path_loss) is not None:
        propagation.set(fades=1, exponent=model.exponent)
        propagation.set(faintest=_faintest_unfaded(radio), in_range=model.sensitivity)
        if model.shadowing:
            inner = (NormalDist().inv_cdf(step / LUCK_STEPS) for step in range(1, LUCK_STEPS))
            widest = _WIDEST_SHADOW_SIGMAS
            lucks = np.clip([-widest, *inner, widest], -widest, widest) * model.shadowing
            best = lucks[:: LUCK_STEPS // COARSE_LUCK_STEPS][1:].tolist()
            reaches = [
                model.distance_at(_faintest_unfaded(radio) - luck) * (1 + 1e-6) for luck in best
            ]
            propagation.set(lucks=lucks, luckiest_reach=reaches)
            propagation.set(shadow_seed=streams.key(network.seed, "shadowing") >> 1)
    return propagation


def _power(network: Network, agenda: Agenda, places: Places) -> Power:
    own = places.own
    marks = [np.empty(0, bool)]

    def table(faults: list[FaultEvent]) -> NDArray[Any]:
        found = []
        for fault in faults:
            chosen = -1 if fault.nodes.all() else (len(marks) - 1) * own
            marks.extend([fault.nodes] * (chosen >= 0))
            until = NEVER if fault.until is None else fault.until
            found.append(
                (fault.at, until, *(fault.region or (0, 0, 0)), chosen, fault.kind != "jam")
            )
        return np.array(found, dtype_of(Fault))

    power = Power(agenda=agenda, places=places, switches=own, stops=table(stops_of(network)))
    power.set(jams=table([fault for fault in network.faults if fault.kind == "jam"]))
    power.set(pledges=own * any(fault.region for fault in stops_of(network)))
    rows(power.switches)["holds"] = 1
    return power.set(marks=np.concatenate(marks))


def _energy(
    network: Network, power_profile: PowerProfile, agenda: Agenda, places: Places
) -> Energy:
    meter = Energy(agenda=agenda, places=places, watts=power_profile.watts, gauges=places.own)
    meter.set(joules_a_metre=power_profile.joules_a_metre, bills=places.own)
    ids, costs = (
        rows(places.ids),
        np.array([power_profile.cost(node_type.tx) for node_type in network.node_types]),
    )
    if power_profile.first_order or (costs != power_profile.watts[0]).any():
        meter.set(costs=costs[network.type_numbers(ids)])
    if power_profile.first_order:
        meter.set(by_bits=1, joules_a_bit=power_profile.first_order.electronics)
    rows(meter.gauges)["state"] = DARK
    if any(node_type.battery for node_type in network.node_types):
        rows(meter.set(batteries=places.own).batteries)["capacity"] = network.batteries(ids)
        rows(meter.batteries)["empty_at"] = rows(meter.batteries)["alarm_at"] = NEVER
    return meter


def _mac(network: Network, rooms: dict[str, Any]) -> Mac:
    if (contention := network.radio.contention) is None:
        return Mac(**rooms, longest=2**31 - 1)
    own, by_sinr = rooms["air"].places.own, contention.capture is None
    reception = Reception(**rooms, by_sinr=by_sinr, antennas=own, radios=own, loud=math.inf)
    if contention.capture is not None:
        reception.set(capture=10 ** (contention.capture / 10))
    else:
        above_noise = standard.SENSITIVITY_SNR + standard.BUSY_ABOVE_SENSITIVITY
        reception.set(loud=rooms["fate"].noise * 10 ** (above_noise / 10))
    radios = rows(reception.set(bands=own * CHANNELS).radios)
    rows(reception.antennas)["lock"] = -1
    radios["deaf_until"] = radios["busy_until"] = -standard.CCA_DURATION
    mac = Csma(**rooms, reception=reception, longest=standard.MAX_FRAME_BYTES, senders=own)
    mac.set(listens=contention.listens, retries=contention.retries)
    rows(mac.senders)["head"] = rows(mac.senders)["own"] = -1
    return mac.set(receipts=Receipts(), backoffs=Stream.of(network.seed, "backoff"))
