"""Localization: how accurate the protocols are, and whether `coop` knows its error.

python benchmarks/localization.py [solve] [accuracy] [flips] [air] [honesty] [settling] [large]
    [--seeds N]
python benchmarks/localization.py measured --layout POSITIONS --ranges RANGES --anchor-ids IDS
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

import emulator
from emulator.engine.metrics import crlb
from nodes import Field
from protocols.localization.multilateration import locate, search_box

FIELD = Field(0, 0, 100, 100)


def ours(references, rng):
    return locate(references, FIELD, mirror=False, rng=rng).point


def scipys(references, rng):
    def misfit(points):
        apart = np.hypot(points[0] - references[:, :1], points[1] - references[:, 1:2])
        return ((apart - references[:, 2:]) ** 2).mean(axis=0)

    options = {"popsize": 15, "maxiter": 100, "tol": 0, "atol": -1, "polish": False, "rng": rng}
    box = search_box(references, FIELD)
    return differential_evolution(misfit, box, vectorized=True, updating="deferred", **options).x


def one_solve(cases=300):
    rng, rows = np.random.default_rng(0), {ours: [], scipys: []}
    for _ in range(cases + 1):
        truth, others = rng.uniform(0, 100, 2), rng.uniform(0, 100, (500, 2))
        ranges = np.hypot(*(others - truth).T)
        references = np.column_stack([others, ranges * rng.uniform(0.98, 1.02, 500)])[ranges < 30]
        for solver, results in rows.items():
            began = time.perf_counter()
            point = solver(references[:6], rng)
            results.append((time.perf_counter() - began, np.hypot(*(point - truth))))
    for solver, results in rows.items():
        seconds, errors = np.array(results[1:]).T
        print(
            f"{solver.__name__}: {np.median(seconds) * 1e3:.3f} ms, median error "
            f"{np.median(errors):.3f} m, {(errors > 1).sum()} of {cases} off by over 1 m"
        )
    print(f"ratio {np.median(rows[scipys], axis=0)[0] / np.median(rows[ours], axis=0)[0]:.0f}x")


def beside_the_bound(protocol):
    params = {"weighted": False} if protocol == "ade" else {}  # `flips` has the default
    noise = {"ranging": "uniform", "noise_percent": 2, "backend": "local", "params": params}
    runs = [emulator.run(protocol=protocol, seed=seed, **noise).metrics for seed in range(50)]
    errors, lost, bound = (
        np.array([run[name] for run in runs], float)
        for name in ("localization_mse", "unlocalized", "localization_crlb_measured")
    )
    print(
        f"{protocol}: squared error median {np.nanmedian(errors):.3g}, mean "
        f"{np.nanmean(errors):.3g}; {lost.mean():.2f} unlocalized"
        + ("" if np.isnan(bound).all() else f"; median bound {np.nanmedian(bound):.3g}")
    )


def columns_of(protocol, seeds, **settings):
    runs = [
        emulator.run(protocol=protocol, seed=seed, backend="local", **settings).metrics
        for seed in seeds
    ]
    return {name: np.array([run[name] for run in runs], float) for name in runs[0]}


def flips(cases=((48, False), (48, True), (400, True), (1600, True)), seeds=range(30)):
    crlb.MAX_NODES = 0  # the bound is not wanted, and takes long
    print("| Nodes | weighted | Squared error: mean | Worst run | Gross errors | Unlocalized |")
    for nodes, weighted in cases:
        runs = columns_of("ade", seeds, nodes=nodes, params={"weighted": weighted})
        errors, unknown = runs["localization_mse"], (nodes - round(nodes / 6)) * len(seeds)
        print(
            f"| {nodes:,} | {weighted} | {np.nanmean(errors):.2f} | {np.nanmax(errors):.2f} | "
            f"{np.nansum(runs['localization_gross_errors']):.0f} of {unknown:,} | "
            f"{runs['unlocalized'].sum() / unknown:.1%} |",
            flush=True,
        )


def over_the_air(seeds):
    print("| Protocol | Ranges | Median error | Unlocalized | Ranges measured | Failed |")
    for protocol in ("ade", "coop"):
        for exchange in ("instant", "twr"):
            runs = columns_of(
                protocol, range(seeds), mac="csma", loss=0.2, ranging_exchange=exchange
            )
            print(
                f"| {protocol} | {exchange} | {runs['localization_median_error'].mean():.3f} | "
                f"{runs['unlocalized'].mean():.1f} | {runs['ranges_measured'].mean():.0f} | "
                f"{runs['ranges_failed'].mean():.0f} |",
                flush=True,
            )


def coop(seed, **settings):
    return emulator.run(protocol="coop", seed=seed, backend="local", **settings)


def layouts(seed, folder):
    """The cases that need a file of places."""
    rng = np.random.default_rng(seed)
    square, many = rng.uniform(0, 100, (48, 2)), rng.uniform(0, 100, (400, 2))
    places = {
        "anchors at one edge": square[square[:, 0].argsort()],
        "C shape, 80 nodes": many[(many[:, 0] < 30) | (abs(many[:, 1] - 50) > 20)][:80],
        "heights of 0 to 3 m": np.column_stack([square, rng.uniform(0, 3, 48)]),
        "heights of 0 to 10 m": np.column_stack([square, rng.uniform(0, 10, 48)]),
    }
    for name, points in places.items():
        path = Path(folder, f"{name} {seed}.csv")
        header = ",".join("xyz"[: points.shape[1]])
        np.savetxt(path, points, delimiter=",", header=header, comments="")
        yield name, {"layout": path, "field": "100x100", "anchor_ids": "0,1,2,3,4,5,6,7"}


def summarize(name, results):
    errors, stated, warned, quiet = [], [], [], []
    for result in results:
        noted = any("uncertaint" in note for note in result.notes)
        for node, report in enumerate(result.reports):
            if "uncertainty" in report:
                errors.append(np.hypot(*(result.estimates[node] - result.positions[node, :2])))
                stated.append(report["uncertainty"])
        quiet += [not noted] * (len(errors) - len(quiet))
        warned.append(noted)
    within = np.array(errors) < 2 * np.array(stated)
    unlocalized = np.mean([result.metrics["unlocalized"] for result in results])
    print(
        f"| {name} | {np.median(errors):.2f} | {within.mean():.1%} | "
        f"{unlocalized:.1f} | {sum(warned)} of {len(results)} |"
        + (f" {within[quiet].mean():.1%} in the others" if 0 < sum(warned) < len(warned) else ""),
        flush=True,
    )


def honesty(seeds):
    cases = {
        "default": {},
        "--anchors 4": {"anchors": 4},
        "--anchors 3": {"anchors": 3},
        "--radio-range 20": {"radio_range": 20},
        "--noise-percent 10": {"noise_percent": 10},
        "--nlos-percent 20": {"nlos_percent": 20},
        "--ranging-bias 1": {"ranging_bias": 1},
        "--loss 0.2": {"loss": 0.2},
        "--mac csma": {"mac": "csma"},
        "--mobility waypoint --duration 40": {"mobility": "waypoint", "duration": 40},
    }
    print("| Case | Median error | Within twice the uncertainty | Unlocalized | Runs with a note |")
    with tempfile.TemporaryDirectory() as folder:
        placed = [dict(layouts(seed, folder)) for seed in range(seeds)]
        for name in placed[0]:
            summarize(name, [coop(seed, **each[name]) for seed, each in enumerate(placed)])
    for name, settings in cases.items():
        summarize(name, [coop(seed, **settings) for seed in range(seeds)])


def settling(seeds=20):
    results = [coop(seed) for seed in range(seeds)]
    still = [r.ended_by == "silence" and "cap of" not in " ".join(r.notes) for r in results]
    cycles = [len(result.history) - 1 for result in results]
    print(f"{sum(still)} of {seeds} settle by themselves, in {min(cycles)} to {max(cycles)} cycles")


def large(seeds):
    crlb.MAX_NODES = 5_000  # a run gives no bound at this size, because that takes long
    for nodes in (500, 5_000):
        results = []
        for seed in range(seeds):
            results.append(coop(seed, nodes=nodes))
            metrics = results[-1].metrics
            error, bound = metrics["localization_mse"], metrics["localization_crlb_measured"]
            print(f"seed {seed}: RMS error {error**0.5:.3f} m, bound {bound**0.5:.3f} m")
            summarize(f"--nodes {nodes}, so far", results)


def measured(seeds, **files):
    results = [coop(seed, **files) for seed in range(seeds)]
    errors = [result.metrics["localization_mse"] ** 0.5 for result in results]
    summarize(f"measured ranges, RMS error {min(errors):.3f} to {max(errors):.3f} m", results)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--seeds", type=int, default=10)
    for flag in ("--layout", "--ranges", "--anchor-ids"):
        parser.add_argument(flag)
    given = parser.parse_args()
    files = {"layout": given.layout, "ranges": given.ranges, "anchor_ids": given.anchor_ids}
    parts = {
        "solve": one_solve,
        "accuracy": lambda: [beside_the_bound(name) for name in ("coop", "ade", "dv-hop")],
        "flips": flips,
        "air": lambda: over_the_air(given.seeds),
        "honesty": lambda: honesty(given.seeds),
        "settling": settling,
        "large": lambda: large(given.seeds),
        "measured": lambda: measured(given.seeds, **files),
    }
    for part in given.parts or list(parts)[:-1]:
        parts[part]()
