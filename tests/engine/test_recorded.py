"""In the ideal world, a seed gives a user's protocol what it gave in the first release.

The files in `recorded` were written by that release. They are never written again.
"""

from pathlib import Path

import pytest

from support import run

FOLDER = Path(__file__).with_name("recorded")
SMALL = {"nodes": 24, "field": (120, 120), "radio_range": 45}
FAULTS = [
    "crash:at=0.5,count=2",
    "reboot:at=0.75,until=1.25,region=60,60,35",
    "late-start:at=0.25,count=3",
    "drift:ppm=800",
]
CASES = {
    "chorus": ("Chorus", SMALL),
    "chorus-crowd": ("Chorus", {"nodes": 1100, "field": (900, 900), "radio_range": 35}),
    "chorus-lattice": ("Chorus", {"layout": FOLDER / "lattice.csv", "radio_range": 0.5}),
    "rover": ("Rover", SMALL | {"seed": 1}),
    "rover-blind": ("Rover", SMALL | {"seed": 2, "anchors": 4, "nlos_percent": 30}),
    "napper": ("Napper", SMALL | {"seed": 3, "ranging": "uniform"}),
    "passenger": (
        "Passenger",
        SMALL | {"seed": 4, "mobility": "waypoint", "speed": 70, "pause": 0.2, "duration": 6},
    ),
    "passenger-faults": ("Passenger", SMALL | {"seed": 5, "duration": 3, "faults": FAULTS}),
}


def nodes_csv(case, out, **more):
    protocol, settings = CASES[case]
    run(f"{FOLDER / 'habits.py'}:{protocol}", out=out, **settings, **more)
    lines = (out / "nodes.csv").read_text().splitlines(keepends=True)
    if lines[0].endswith(",died_at\n"):  # a column that the first release did not have
        lines = [line.rpartition(",")[0] + "\n" for line in lines]
    return "".join(lines[:: len(lines) // 25 or 1])  # of a crowd, a sample is kept


@pytest.mark.parametrize("actors", [1, 3])
@pytest.mark.parametrize("case", CASES)
def test_a_seed_gives_what_it_gave(tmp_path, case, actors):
    assert nodes_csv(case, tmp_path, actors=actors) == (FOLDER / f"{case}.csv").read_text()
