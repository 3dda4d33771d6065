"""How a sweep's cases are summed up and named. It is checked first, and changes no case."""

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from emulator.errors import InputError, unknown
from emulator.results.intervals import Mean
from emulator.results.labels import plot_names
from emulator.results.means import MEDIAN_COLUMNS
from emulator.studies.sweeping.cases import Case, shown, varied_values

STATISTICS = ("mean", "median")
_COLUMNS = {"status", "metric", *Mean._fields}
_Varied = Mapping[str, list[Any]]


@dataclass(frozen=True)
class Analysis:
    plot: list[str] = field(default_factory=list)
    statistic: str = "mean"
    baseline: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    """Under `KEY=VALUE`, `KEY` or a metric's name."""


def analysis_of(
    cases: list[Case],
    plot: list[str],
    statistic: str,
    baseline: Mapping[str, Any] | None,
    labels: Mapping[Any, str] | None,
) -> Analysis:
    if statistic not in STATISTICS:
        raise unknown("statistic", str(statistic), STATISTICS)
    for name, given, example in (
        ("baseline", baseline, '{"protocol": "ade"}'),
        ("labels", labels, '{"coop": "Ours"}'),
    ):
        if not isinstance(given, Mapping | None):
            raise InputError(f"{name} should be a dictionary, as in {example}, not {given!r}")
    varied = varied_values(cases)
    for name in varied.keys() & {*_COLUMNS, *(MEDIAN_COLUMNS if statistic == "median" else ())}:
        raise InputError(f"a sweep's tables have a {name} of their own: vary params.{name} instead")
    texts = {}
    for name, text in (labels or {}).items():
        if not (isinstance(text, str) and text.strip()):
            raise InputError(f"the label of {name} should be some text, not {text!r}")
        if (labelled := _labelled(name, varied)) is None:
            values = (str(value) for values in varied.values() for value in values)
            raise unknown("value, setting or metric to label", str(name), [*varied, *values])
        texts[labelled] = text
    return Analysis(plot, statistic, _baseline(baseline or {}, varied, cases), texts)


def split_labels(texts: Iterable[str], cases: list[Case]) -> dict[str, str]:
    """Both sides of NAME=TEXT may hold a =, so the longest name that exists is taken."""
    varied, labels = varied_values(cases), {}
    for text in texts:
        if not (marks := [at for at, letter in enumerate(text) if letter == "="]):
            raise InputError(f"--label should look like VALUE=TEXT, not {text!r}")
        at = next((at for at in marks[:0:-1] if _values_called(text[:at], varied)), marks[0])
        labels[text[:at].strip()] = text[at + 1 :].strip()
    return labels


def _baseline(given: Mapping[str, Any], varied: _Varied, cases: list[Case]) -> dict[str, Any]:
    baseline = {}
    for key, value in given.items():
        if (name := str(key).replace("-", "_")) not in varied:
            raise InputError(
                f"a baseline is one of the varied values, and {key} is not varied"
                + (f": choose from {', '.join(varied)}" if varied else "")
            )
        if not (found := _matching(value, varied[name])):
            raise unknown(f"baseline of {name}", str(shown(value)), map(str, varied[name]))
        baseline[name] = found[0]
    matches = {all(case.varied[it] == baseline[it] for it in baseline) for case in cases}
    if baseline and len(matches) < 2:
        cause = "every case is the baseline" if True in matches else "no case is the baseline"
        raise InputError(f"{cause}, so there is nothing to compare")
    return baseline


def _matching(wanted: Any, values: list[Any]) -> list[Any]:
    return [it for it in values if it == shown(wanted) or str(it) == str(wanted)]


def _values_called(name: Any, varied: _Varied) -> list[str]:
    """Each as KEY=VALUE. The name is that, or the value alone."""
    key, equals, value = str(name).partition("=")
    if equals and (key := key.strip().replace("-", "_")) in varied:
        return [f"{key}={it}" for it in _matching(value.strip(), varied[key])]
    return [f"{key}={it}" for key, values in varied.items() for it in _matching(name, values)]


def _labelled(name: Any, varied: _Varied) -> str | None:
    if len(values := _values_called(name, varied)) > 1:
        raise InputError(f"{name} is several values: label {' or '.join(values)}")
    if values:
        return values[0]
    if (key := str(name).replace("-", "_")) in varied:
        return key
    with contextlib.suppress(InputError):
        return plot_names(str(name))[0]
    return None
