"""How a notebook shows results: a small table and a picture. Jinja escapes users' text."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import jinja2
from matplotlib.figure import Figure

from emulator.interactive import plots
from emulator.report.page import embedded
from emulator.results.labels import as_shown, is_users
from emulator.results.means import key_metrics, picked
from emulator.results.plan import Plan
from emulator.results.result import Result
from emulator.results.sweep_labels import SweepLabels
from emulator.results.sweep_tables import table_of

_MAX_ROWS, _MAX_COLUMNS, _MAX_NOTES = 12, 4, 5
_DOTS_AN_INCH = 72
_OF_A_RUN = (
    *("coverage", "mean_distance", "unlocalized", "localization_mse", "localization_median_error"),
    *("end_to_end_delivery", "end_to_end_latency_mean", "energy", "network_lifetime"),
)
_OF_ANY_RUN = ("messages_sent", "delivery_ratio", "live_nodes", "components", "simulated_seconds")
_OF_A_PLAN = ("sensors", "anchors", "coverage", "cost", "distance_error", "usable_share")
# Jupyter would typeset text between dollar signs, but for these classes.
_CARD = jinja2.Environment(autoescape=True).from_string(
    """<div class="tex2jax_ignore mathjax_ignore"><p><b>{{ title }}</b></p>
<div style="display:flex;flex-wrap:wrap;gap:1em 2em;align-items:flex-start"><table>
{% if header %}<tr>{% for cell in header %}<th>{{ cell }}</th>{% endfor %}</tr>{% endif %}
{% for row in rows %}<tr>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>{% endfor %}
</table>{% if picture %}<img src="{{ picture }}" width="{{ width }}" alt="{{ title }}"
style="max-width:100%">{% endif %}</div>
{% for note in notes %}<p><small>{{ note }}</small></p>{% endfor %}</div>"""
)


def of_run(result: Result) -> str:
    metrics = result.metrics
    own = [name for name in metrics if is_users(name) and name.endswith(("_total", "_mean"))]
    names = [name for name in _OF_A_RUN if name != "mean_distance" or metrics[name]]
    rows = _figures([*names, *own[:_MAX_COLUMNS], *_OF_ANY_RUN], metrics)
    return _card(result._title(), [], rows, plots.of_run(result, None, None), result.notes)


def of_plan(plan: Plan) -> str:
    rows = _figures(_OF_A_PLAN, plan.metrics | {"sensors": len(plan.positions)})
    return _card(plan._title(), [], rows, plots.of_plan(plan, None, None), plan.notes)


def of_sweep(title: str, summary: dict[str, Any]) -> str:
    means, notes = summary["means"], list(summary["notes"])
    metrics = (picked(summary["plot"], means) or key_metrics(means))[:_MAX_COLUMNS]
    header, *rows = table_of(means, list(summary["varied"]), metrics, SweepLabels.of(summary))
    if summary["statistic"] == "median":
        notes.insert(0, "The table has medians over the seeds.")
    if len(rows) > _MAX_ROWS:
        notes.insert(0, f'{_MAX_ROWS} of {len(rows):,} rows; to_pandas("means") has all.')
    if errors := [run["error"] for run in summary["runs"] if run["status"] == "failed"]:
        notes.insert(0, f"The first failure: {errors[0][-300:]}")
    figure = plots.of_sweep(summary, [], metrics[0], None, False) if metrics else None
    return _card(title, header, rows[:_MAX_ROWS], figure, notes)


def _figures(names: Sequence[str], metrics: dict[str, Any]) -> list[list[str]]:
    return [[*as_shown(name, metrics[name])] for name in names if metrics.get(name) is not None]


def _card(
    title: str, header: list[str], rows: list[list[str]], figure: Figure | None, notes: list[str]
) -> str:
    picture = {}
    if figure is not None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(file := io.BytesIO(), format="png", dpi=2 * _DOTS_AN_INCH)
        width = round(figure.get_figwidth() * _DOTS_AN_INCH)
        picture = {"picture": embedded(file.getvalue(), "png"), "width": str(width)}
    if len(notes) > _MAX_NOTES:
        notes = [*notes[:_MAX_NOTES], "There are more in notes."]
    return _CARD.render(picture, title=title, header=header, rows=rows, notes=notes)
