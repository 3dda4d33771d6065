// The run's data, and the state of its nodes at any time.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent), last = run.times.length - 1, end = run.times[last];
for (const frames of [run.positions, run.estimates, run.alive, ...Object.values(run.reported)]) {
  frames.forEach((frame, at) => (frames[at] = frame ?? frames[at - 1]));
}
const switches = run.powerEvents.map(([time, shownFrom, id, label, cause, exact]) =>
  ({ time, shownFrom, id, label, cause, exact }));

// The columns of nodes.csv. The nodes on the map come first, so a node's place holds for both.
const columns = new Map(run.columns.map((name) => [name, [...run.nodes[name], ...run.otherNodes[name]]]));
const ids = columns.get("id"), labels = columns.get("label");
const rowOf = new Map(ids.map((id, row) => [id, row]));
const own = (name) => columns.get(run.ownColumns[name]) ?? [];
for (const id of run.neverEmpty) own("projected_lifetime")[rowOf.get(id)] = Infinity;
const DELIVERY = "delivery (%)";
const deliveries = ids.map((_, row) => (own("originated")[row] ? (100 * own("arrived")[row]) / own("originated")[row] : null));

/** Null unless it is one of our own times, and a long one. */
function longTime(name, value) {
  if (![run.ownColumns.died_at, run.ownColumns.projected_lifetime].includes(name) || !isLong(value)) return null;
  return value === Infinity ? "never" : inWords(value, 2);
}

const places = new Map(run.nodes.id.map((id, place) => [id, place]));
// A root is some node's parent, and never has one.
const parentFrames = [...new Set(run.parent === null ? [] : run.reported[run.parent])];
run.roots = new Set([...new Set(parentFrames.flat())].map((id) => places.get(id))
  .filter((node) => node !== undefined && parentFrames.every((frame) => frame[node] === null)));
const PLACING = /^(id|label|anchor|(start_|est_)?[xy])$/, ERROR = "localization error (m)";

function errorOf(row, [x, y], [guessedX, guessedY]) {
  const counts = guessedX !== null && !columns.get("anchor")[row];
  return counts ? Math.hypot(guessedX - x, guessedY - y) : null;
}

const finalErrors = ids.map((_, row) => {
  const [x, y, ...guess] = ["x", "y", "est_x", "est_y"].map((name) => columns.get(name)[row]);
  return errorOf(row, [x, y], guess);
});
const errorsAt = (at) => run.estimates[at].map((guess, node) =>
  (at === last ? finalErrors[node] : errorOf(node, run.positions[at][node], guess)));

/** Nodes go off and come on at their own times. Between two frames they move in a straight line,
    and all else is as in the earlier one. */
function stateAt(time) {
  const at = run.times.findLastIndex((each) => each <= time), next = Math.min(at + 1, last);
  const share = next > at ? (time - run.times[at]) / (run.times[next] - run.times[at]) : 0;
  const glide = (point, node) => point.map((it, axis) => it + (run.positions[next][node][axis] - it) * share);
  const placesOf = (name) => (name === null ? [] : run.reported[name][at].map((id) => places.get(id)));
  const latest = new Map();
  for (const each of switches) if (each.shownFrom <= time) latest.set(each.id, each);
  const alive = run.nodes.id.map((id) => !latest.get(id)?.cause);
  return {
    time, at, latest, alive,
    positions: run.positions[at].map(glide),
    estimates: run.estimates[at],
    parents: placesOf(run.parent),
    heads: placesOf(run.cluster),
    earlier: [...new Set(run.positions.slice(0, at + 1))],
    inPlace: run.positions[at] === run.positions[last],
    atRest: run.positions[at] === run.positions[last] && alive.every((on, node) => on === !!run.alive[last][node]),
  };
}
