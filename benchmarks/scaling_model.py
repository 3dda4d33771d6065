"""A model, not a measurement: the speed-up that the cost of windows allows on many cores."""

SECONDS_AN_ACTOR, NETWORK_SECONDS = 120e-6, 200e-6
CORES = 10, 100, 1000
WORK_A_WINDOW = {
    "beacon, 100,000 nodes": 100 * 5.3e-6,
    "beacon, 1,000,000 nodes": 1000 * 7.6e-6,
    "LODICO, 10,000 nodes": 36 / 540,
    "LODICO, 1,000,000 nodes": 100 * 36 / 540,
}


def speed_up(work, cores):
    return work / (work / cores + NETWORK_SECONDS + SECONDS_AN_ACTOR * cores)


if __name__ == "__main__":
    for name, work in WORK_A_WINDOW.items():
        figures = (f"{speed_up(work, cores):.2f}" for cores in CORES)
        print(name, f"{work:.2g} s", *figures, round((work / SECONDS_AN_ACTOR) ** 0.5), sep=" | ")
