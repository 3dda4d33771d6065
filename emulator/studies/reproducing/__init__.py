"""Repeats the papers' experiments through the public API, and judges their claims."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib import import_module
from typing import Any

from emulator.errors import RunError
from emulator.scenario.file import FORMAT
from emulator.studies.reproducing.findings import Experiment, Record, Trial

_Work = Iterable[tuple[Any, Trial]]
_Runner = Callable[[Callable[[Trial], Any], _Work], Iterator[tuple[Any, Any]]]


def reproduce(
    papers: Sequence[str],
    quick: bool,
    image: bytes | None,
    backend: str,
    address: str | None,
    on_progress: Callable[[float, str], None],
    repeats: int | None = None,
) -> Iterator[Record]:
    """Yields the summary so far, after each paper. `repeats` replaces each paper's own number."""
    done: list[Record] = []
    with _runner(backend, address) as run:
        for name in papers:
            module = import_module(f"emulator.studies.reproducing.{name.replace('-', '_')}")
            experiment: Experiment = module.experiment(quick, image)
            experiment = experiment._replace(repeats=repeats or experiment.repeats)
            tables, claims = experiment.judge(_measure(name, experiment, run, on_progress))
            about = {"paper": name, "title": experiment.title, "repeats": experiment.repeats}
            about |= {"notes": experiment.notes, "variant": experiment.variant}
            done.append(about | {"tables": tables, "claims": claims})
            state = {"complete": len(done) == len(papers), "quick": quick, "repeats": repeats}
            yield {"format": FORMAT, "kind": "reproduction", **state, "papers": list(done)}


def _measure(
    name: str, experiment: Experiment, run: _Runner, on_progress: Callable[[float, str], None]
) -> dict[Any, list[Any]]:
    results: dict[Any, list[Any]] = {key: [None] * experiment.repeats for key in experiment.trials}
    work = [
        ((key, seed), (function, keywords | {"seed": seed}))
        for seed in range(experiment.repeats)
        for key, (function, keywords) in experiment.trials.items()
    ]
    for count, ((key, seed), outcome) in enumerate(run(_perform, work), 1):
        if isinstance(outcome, Exception):
            raise RunError(f"a trial of {name} failed: {str(outcome).strip().splitlines()[-1]}")
        results[key][seed] = outcome
        on_progress(count / len(work), f"{name}: {count:,} of {len(work):,} trials")
    return results


def _perform(trial: Trial) -> Any:
    return trial[0](**trial[1])


@contextlib.contextmanager
def _runner(backend: str, address: str | None) -> Iterator[_Runner]:
    if backend == "local":
        yield lambda function, work: ((label, function(trial)) for label, trial in work)
    else:
        from emulator.cluster.tasks import task_pool  # Ray is slow to import

        with task_pool(address) as side_by_side:
            yield side_by_side
