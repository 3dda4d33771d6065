// The chosen node's panel, and the lines under the map.

const MAX_NAMED = 10;

function nameOf(id) {
  const row = rowOf.get(id), label = labels[row] ?? switches.find((each) => each.id === id)?.label ?? id;
  return `${columns.get("anchor")[row] ? "Anchor" : "Node"} ${label}`;
}

/** Empty for a node that is on throughout. */
function powerOf(id, { latest, time }) {
  const before = latest.get(id), next = switches.find((each) => each.id === id && each.shownFrom > time);
  const at = (each) => `${each.exact ? "" : "at the latest "}${timeOf(each)}`;
  if (!before && !next) return "";
  const since = before ? ` since ${at(before)}${because(before.cause)}` : "";
  return `${before?.cause ? "off" : "on"}${since}${next ? `${since && ","} until ${at(next)}` : ""}`;
}

function showNode(id, state) {
  byId("node").hidden = id === null;
  if (id === null) return;
  const table = byId("node").querySelector("table"), row = rowOf.get(id), place = places.get(id);
  const line = (...cells) => { const tr = add(table, "tr"); for (const cell of cells) add(tr, "td", cell); };
  const value = (name, it) => it !== null && line(name, longTime(name, it) ?? (Number.isInteger(it) ? it : short(it, 8)));
  const { at, time } = state, sampled = run.times[at] === time ? "now" : `at ${inWords(run.times[at])}`;
  const power = powerOf(id, state);
  byId("node").querySelector("h2").textContent = `${nameOf(id)}${power && `: ${power}`}`;
  table.replaceChildren();
  if (place !== undefined) {
    line("position now", state.positions[place].slice(0, 2).map((it) => it.toFixed(2)).join(", "));
  }
  if (state.alive[place]) {
    if (state.estimates[place][0] !== null) line(`estimate ${sampled}`, state.estimates[place].join(", "));
    for (const [name, frames] of at < last ? [[ERROR, { [at]: errorsAt(at) }], ...Object.entries(run.reported)] : []) {
      value(`${name} ${sampled}`, frames[at][place]);
    }
  }
  if (row === undefined) return line("nodes.csv has this node's values.");
  const isOff = place === undefined ? switches.findLast((each) => each.id === id)?.cause : !run.alive[last][place];
  add(add(table, "tr"), "th", `At the run's end${isOff ? ", with its last reports" : ""}`).colSpan = 2;
  value(ERROR, finalErrors[row]);
  value(DELIVERY, deliveries[row]);
  for (const [name, values] of columns) {
    if (run.hasSchedules && name === "tsch_cells") continue;
    if (name === "id" || !PLACING.test(name) || (place === undefined && /^[xy]$/.test(name))) value(name, values[row]);
  }
}

function showStatus(id, state, complaint) {
  const off = labels.filter((_, place) => state.alive[place] === false), status = byId("status");
  const shown = `${counted(places.size)}${places.size < run.nodeCount ? " on the map" : ""}`;
  const parts = [complaint];
  if (off.length) {
    const names = `${off.slice(0, MAX_NAMED).join(", ")}${off.length > MAX_NAMED ? ", …" : "."}`;
    parts.push(`${off.length.toLocaleString("en")} of ${shown} ${off.length === 1 ? "is" : "are"} off: ${names}`);
  } else if (switches.length) parts.push(`All ${shown} are on.`);
  if (switches.some((each) => each.time === state.time && each.shownFrom > state.time)) {
    parts.push("This sample comes just before the events of its instant.");
  }
  status.replaceChildren();
  add(status, "div", parts.filter(Boolean).join(" "));
  if (id === null) {
    const hint = "Click a node. Ctrl and the wheel zoom, dragging pans, and a double click resets.";
    add(status, "div", hint).className = "quiet";
  } else {
    const facts = [powerOf(id, state), places.has(id) ? "circled on the map" : "outside the map"];
    add(status, "div", `${nameOf(id)}: ${facts.filter(Boolean).join("; ")}.`);
  }
}
