// The events: marked under the slider, and listed.

const CAUSES = { battery: "empty battery", "late-start": "late start", unknown: "" };
const ROWS_AT_ONCE = 200, NAMES_AT_ONCE = 12;

const counted = (count) => `${count.toLocaleString("en")} ${count === 1 ? "node" : "nodes"}`;

function because(cause) {
  const words = CAUSES[cause] ?? cause;
  return words ? ` (${words})` : "";
}

/** In order of time. Nodes that switch at one instant for one cause are one event. */
function listEvents() {
  const together = new Map();
  for (const each of switches) {
    const key = `${each.time} ${each.cause}`;
    if (!together.has(key)) together.set(key, { ...each, kind: each.cause ? "off" : "on", nodes: [] });
    together.get(key).nodes.push(each);
  }
  for (const event of together.values()) {
    event.text = `${counted(event.nodes.length)} ${event.kind}${because(event.cause)}`;
  }
  const notices = run.notices.map(({ id = null, ...notice }) => ({
    ...notice, shownFrom: notice.time, exact: true,
    nodes: id === null ? [] : [{ id, label: labels[rowOf.get(id)] ?? id }],
  }));
  return [...notices, ...together.values()].sort((one, other) => one.time - other.time);
}

/** A fault's time was typed, so it is given in full unless it is long. */
const timeOf = ({ time, cause, exact }) =>
  (exact && cause !== "battery" && !isLong(time) ? `${time} s` : inWords(time));
const when = (event) => `${event.exact ? "" : "by "}${timeOf(event)}`;

/** Adds the first few items, and a button for the next. */
function addInParts(parent, items, size, addOne, from = 0) {
  items.slice(from, from + size).forEach(addOne);
  if (items.length <= from + size) return;
  const more = addButton(parent, `and ${short(items.length - from - size)} more`, () => {
    addInParts(parent, items, ROWS_AT_ONCE, addOne, from + size);
    (more.nextElementSibling.querySelector("button") ?? more.nextElementSibling).focus();
    more.remove();
  });
}

/** `go` takes a time, and perhaps a node's id. */
function showEvents(events, go) {
  const list = byId("events").querySelector("ol"), strip = byId("marks"), taken = new Set();
  byId("events").hidden = !events.length;
  addInParts(list, events, ROWS_AT_ONCE, (event) => {
    const row = Object.assign(add(list, "li"), { className: event.kind });
    addButton(row, when(event), () => go(event.shownFrom));
    row.append(` ${event.text}${event.nodes.length ? ":" : ""} `);
    addInParts(row, event.nodes, NAMES_AT_ONCE, ({ id, label }) => {
      addButton(row, label, () => go(event.shownFrom, id));
      row.append(" ");
    });
  });
  for (const event of events) {
    const [left, right] = [event.time, event.until ?? event.time].map((time) => (100 * time) / (end || 1));
    const spot = `${event.kind} ${Math.round(5 * left)} ${Math.round(5 * right)}`;
    if (taken.has(spot)) continue;
    taken.add(spot);
    Object.assign(add(strip, "span"), {
      className: event.kind, title: `${when(event)}: ${event.text}`,
      style: `left: ${left}%; width: ${right - left}%`, onclick: () => go(event.shownFrom),
    });
  }
}
