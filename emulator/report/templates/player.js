// Time, the controls and the chosen node.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent), last = run.times.length - 1;
for (const frames of [run.positions, run.estimates, run.alive, ...Object.values(run.reported)]) {
  frames.forEach((frame, at) => (frames[at] = frame ?? frames[at - 1]));
}
const moving = run.positions[0] !== run.positions[last], sensing = run.sensingRanges.some(Boolean);
const localizing = run.blind.some(Boolean), grouped = run.groups.some((group) => group !== null);
const places = new Map(run.nodes.id.map((id, place) => [id, place]));
const placesOf = (name, at) => (name === null ? [] : run.reported[name][at].map((id) => places.get(id)));
const map = new FieldMap(byId("map"), run, show), layers = {};
const cursors = run.charts.map((chart) => addChart(byId("charts"), run.sampleTimes, chart));
let frame = run.opening ?? last, shadesAt = null, chosen = null, playing = false;

/** Between two samples, nodes are shown on the straight line. */
function now() {
  const at = Math.floor(frame), next = Math.min(at + 1, last), share = frame - at;
  const between = (from, to) => from + (to - from) * share;
  const glide = (point, node) => point.map((it, axis) => between(it, run.positions[next][node][axis]));
  return {
    time: between(run.times[at], run.times[next]),
    positions: run.positions[at].map(glide),
    estimates: run.estimates[at],
    alive: run.alive[at],
    parents: placesOf(run.parent, at),
    heads: placesOf(run.cluster, at),
    shades: shadesAt?.(at, run.alive[at]),
    earlier: [...new Set(run.positions.slice(0, at + 1))],
    atRest: run.positions[at] === run.positions[last] && run.alive[at] === run.alive[last],
  };
}

function show() {
  const state = now(), allLinks = map.draw(state, layers, chosen);
  byId("scrub").value = Math.round(frame);
  byId("clock").textContent = `t = ${short(state.time)} s`;
  byId("play").textContent = playing ? "Pause" : "Play";
  for (const move of cursors) move(state.time);
  showLegend(state, allLinks);
  if (chosen !== null) showNode(state);
}

function showLegend({ alive, atRest, heads, shades }, allLinks) {
  byId("legend").replaceChildren();
  for (const [wanted, mark, colour, text] of [
    [!shades, "●", BLUE, localizing ? "true position" : "node"],
    ...(shades?.key ?? []).map(([colour, text, mark = "●"]) => [true, mark, colour, text]),
    [grouped, "□", INK, "in a group"],
    [heads.some((head, node) => head === node), "◯", INK, "cluster head"],
    [layers.parents, "—", "#4a5560", "to parent"],
    [localizing, "○", BLUE, "unlocalized"],
    [run.nodes.anchor.includes(1), "▲", INK, "anchor"],
    [layers.estimates, "+", ORANGE, "estimate"],
    [layers.estimates, "—", RED, "error"],
    [alive.includes(0), "×", INK, "off"],
    [layers.holes && !run.terrain, "■", HOLE, "hole"],
    ...run.gaps.map(({ label, pattern }) =>
      [layers.holes, hatching(pattern, 14), null, `${label}${atRest ? "" : " (at the end only)"}`]),
    [run.heights?.missing, "□", "#8a96a0", "no data"],
    [run.heights, run.heights && heightScale(run.heights), null, ""],
    [layers.links, "—", "#8a96a0", run.links ? "measured link" : "within nominal radio range"],
    [!allLinks, "", INK, `thinned to ${short(MAX_LINKS)} links`],
  ]) {
    if (!wanted) continue;
    const key = add(byId("legend"), "span");
    if (typeof mark === "string") add(key, "b", mark).style.color = colour;
    else key.append(mark);
    key.append(` ${text}`);
    byId("legend").append(" ");
  }
}

function heightScale({ low, high, colours }) {
  const scale = Object.assign(document.createElement("output"), { id: "heights" });
  scale.append(`height ${short(low)} m `);
  add(scale, "canvas").style.background = `linear-gradient(to right, ${colours})`;
  if (high > low) scale.append(` ${short(high)} m`);
  return scale;
}

function showNode({ positions, estimates }) {
  const [x, y] = positions[chosen], guess = estimates[chosen], pair = (point) => point.join(", ");
  const rows = [["position now", pair([x, y].map((value) => value.toFixed(2)))]];
  if (guess[0] !== null) {
    rows.push(["estimate now", pair(guess)], ["error (m)", short(Math.hypot(guess[0] - x, guess[1] - y), 3)]);
  }
  for (const [name, frames] of frame < last ? Object.entries(run.reported) : []) {
    const value = frames[Math.floor(frame)][chosen];
    if (value !== null) rows.push([`${name} now`, Number.isInteger(value) ? value : short(value, 6)]);
  }
  for (const [name, values] of Object.entries(run.nodes)) {
    const value = values[chosen], drawn = /^(label|anchor|(start_|est_)?[xy])$/.test(name);
    if (!drawn && value !== null) rows.push([name, Number.isInteger(value) ? value : short(value, 8)]);
  }
  const kind = run.nodes.anchor[chosen] ? "Anchor" : "Node", table = byId("node").querySelector("table");
  byId("node").querySelector("h2").textContent = `${kind} ${run.nodes.label[chosen]}`;
  byId("node").querySelector("p").textContent = "Values not marked “now” are those at the run's end.";
  table.replaceChildren();
  for (const cells of rows) {
    const row = add(table, "tr");
    for (const cell of cells) add(row, "td", cell);
  }
}

function play(before) {
  requestAnimationFrame((time) => {
    if (!playing) return;
    frame = Math.min(last, frame + ((time - (before ?? time)) / 1000) * Math.max(2, last / 10));
    playing = frame < last;
    show();
    play(time);
  });
}

for (const [name, label, offered, on] of [
  ["discs", "Sensing discs", sensing, !run.terrain],
  ["holes", "Holes", sensing, true],
  ["links", "Links", true, !sensing && run.parent === null && run.cluster === null],
  ["parents", "Parents", run.parent !== null, true],
  ["trails", "Trails", moving, true],
  ["estimates", "Estimates", run.estimates[last].some(([x]) => x !== null), true],
]) {
  if (!offered) continue;
  const holder = add(byId("layers"), "label"), box = add(holder, "input");
  Object.assign(box, { type: "checkbox", id: name, checked: (layers[name] = on) });
  box.onchange = () => { layers[name] = box.checked; show(); };
  holder.append(` ${label}`);
  byId("layers").append(" ");
}
const choices = [["nothing", () => null]];
if (grouped) choices.push(["group", () => shading(run.times.map(() => run.groups), true, "no group", false)]);
let choice = choices.length - 1;
for (const [name, frames] of Object.entries(run.reported)) {
  if (name === run.shade) choice = choices.length;
  const nominal = name === run.parent || name === run.cluster;
  const text = run.atEndOnly.includes(name) ? `${name} (at the end only)` : name;
  choices.push([text, () => shading(frames, nominal, "not reported")]);
}
if (choices.length > 1) {
  const menu = Object.assign(add(add(byId("layers"), "label", "Colour by "), "select"), { id: "shade" });
  for (const [text] of choices) add(menu, "option", text);
  shadesAt = choices[(menu.selectedIndex = choice)][1]();
  menu.onchange = () => { shadesAt = choices[menu.selectedIndex][1](); show(); };
}
byId("scrub").max = last;
byId("scrub").oninput = ({ target }) => { [frame, playing] = [Number(target.value), false]; show(); };
byId("play").onclick = () => {
  [playing, frame] = [!playing, frame === last ? 0 : frame];
  show();
  play();
};
map.canvas.onclick = ({ offsetX, offsetY }) => {
  const spots = now().positions.map((point) => map.pixel(point));
  const away = spots.map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
  const least = Math.min(...away);
  // Nodes above each other take turns.
  const nearest = [...away.keys()].filter((node) => away[node] === least);
  if (least < 24) chosen = nearest[(nearest.indexOf(chosen) + 1) % nearest.length];
  show();
};
map.canvas.onmousemove = ({ buttons, movementX, movementY }) => {
  if (!buttons || map.zoom === 1) return;
  map.shift = [map.shift[0] - movementX / map.scale, map.shift[1] + movementY / map.scale];
  show();
};
map.canvas.addEventListener("wheel", (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  const zoom = Math.min(500, Math.max(1, map.zoom * Math.exp(-event.deltaY / 300)));
  const pull = (1 - map.zoom / zoom) / map.scale, [x, y] = map.pixel(map.middle);
  const shift = [map.shift[0] + (event.offsetX - x) * pull, map.shift[1] - (event.offsetY - y) * pull];
  Object.assign(map, { zoom, shift: zoom === 1 ? [0, 0] : shift });
  show();
}, { passive: false });
map.canvas.ondblclick = () => { Object.assign(map, { zoom: 1, shift: [0, 0] }); show(); };
addEventListener("resize", show);
show();
