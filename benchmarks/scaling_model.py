"""A model, not a measurement: the speed-up that the cost of windows allows on many cores."""

WINDOW_SECONDS, SECONDS_AN_ACTOR, NETWORK_SECONDS = 150e-6, 120e-6, 200e-6
CORES = 10, 100, 1000
WORK_A_WINDOW = {
    "beacon, 100,000 nodes": 100 * 13e-6,
    "beacon, 1,000,000 nodes": 1000 * 13e-6,
    "LODICO, 10,000 nodes": 60 / 540,
    "LODICO, 1,000,000 nodes": 100 * 60 / 540,
}


def speed_up(work, cores):
    return work / (work / cores + WINDOW_SECONDS + NETWORK_SECONDS + SECONDS_AN_ACTOR * cores)


if __name__ == "__main__":
    for name, work in WORK_A_WINDOW.items():
        figures = (f"{speed_up(work, cores):.2f}" for cores in CORES)
        print(name, f"{work:.2g} s", *figures, round((work / SECONDS_AN_ACTOR) ** 0.5), sep=" | ")
