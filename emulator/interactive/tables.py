"""Results as pandas tables, with the columns of their CSV files, and as a NetworkX graph."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from emulator.errors import unknown
from emulator.interactive.extras import extra
from emulator.results.node_table import node_columns
from emulator.results.over_time import TimeSeries, header_of, rows_of
from emulator.results.plan import Plan
from emulator.results.plan_folder import sensor_columns
from emulator.results.result import Result


def _frame(table: str, **tables: Callable[[], Any]) -> Any:
    if table not in tables:
        raise unknown("table", str(table), tables)
    return extra("pandas").DataFrame(tables[table]())


def _with_gaps_as_nan(frame: Any) -> Any:
    """A metric that no row has is still a column of numbers."""
    return frame.astype(dict.fromkeys(frame.columns[frame.isna().all()], float))


def _nodes(result: Result) -> dict[str, Any]:
    columns = node_columns(result, always_alive=True)
    return columns | {"anchor": result.anchors.tolist(), "alive": result.alive.tolist()}


def of_run(result: Result, table: str) -> Any:
    frame = _frame(table, nodes=lambda: _nodes(result), history=lambda: result.history)
    return _with_gaps_as_nan(frame)


def of_sweep(summary: dict[str, Any], curves: Sequence[TimeSeries], table: str) -> Any:
    def over_time() -> dict[str, Any]:
        header, rows = header_of([*summary["varied"]], curves), list(rows_of(curves))
        return {name: [row[at] for row in rows] for at, name in enumerate(header)}

    rows = {name: summary[name].copy for name in ("runs", "means", "differences")}
    return _with_gaps_as_nan(_frame(table, **rows, over_time=over_time))


def of_plan(plan: Plan, table: str) -> Any:
    anchors = {} if plan.anchors is None else {"anchor": plan.anchors}
    return _frame(
        table, sensors=lambda: sensor_columns(plan) | anchors, history=lambda: plan.history
    )


def graph_of(result: Result) -> Any:
    graph, columns = extra("networkx").Graph(), _nodes(result)
    ids, points = columns.pop("id"), result.positions.tolist()
    if "pos" in columns:
        columns["reported_pos"] = columns["pos"]
    columns["pos"] = [tuple(point[:2]) for point in points]
    graph.add_nodes_from(
        (id, {name: it for name, it in zip(columns, row, strict=True) if _is_known(it)})
        for id, row in zip(ids, zip(*columns.values(), strict=True), strict=True)
    )
    graph.add_edges_from(
        (one, other, {"distance": math.dist(points[one], points[other])})
        for one, other in result._map_data.links(result).tolist()
    )
    return graph


def _is_known(value: Any) -> bool:
    return value is not None and not (isinstance(value, float) and math.isnan(value))
