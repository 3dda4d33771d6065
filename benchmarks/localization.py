"""One ADE solve beside SciPy's differential evolution, and each protocol beside the bound."""

import time

import numpy as np
from scipy.optimize import differential_evolution

import emulator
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


def accuracy(protocol):
    noise = {"ranging": "uniform", "noise_percent": 2, "backend": "local"}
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


if __name__ == "__main__":
    one_solve()
    for name in ("coop", "ade", "dv-hop"):
        accuracy(name)
