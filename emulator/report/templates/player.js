// Time, the controls and the chosen node.

const moving = run.positions[0] !== run.positions[last], sensing = run.sensingRanges.some(Boolean);
const estimating = run.estimates.some((frame) => frame.some(([x]) => x !== null));
const map = new FieldMap(byId("map"), run, show), layers = {};
const cursors = run.charts.map((chart) => addChart(byId("charts"), { times: run.sampleTimes, ...chart }));
const table = new NodeTable(byId("nodes"), (id) => go(time, id)), events = listEvents();
// The slider stops at each frame and at each event.
const stops = [...new Set([...run.times, ...events.map((event) => event.shownFrom)])].sort((a, b) => a - b);
// The browser keeps this for Back and for a reload.
const kept = history.state?.title === document.querySelector("header").textContent ? history.state : {};
let time = kept.time ?? run.failure?.time ?? run.times[run.opening ?? last];
let chosen = kept.chosen ?? run.failure?.id ?? null, shadesAt = null, playing = false, complaint = "";

const [clockUnit] = run.timeUnit, UNITS = { s: 1, min: 60, h: HOUR, d: DAY, day: DAY, days: DAY };

/** A bare number is in the unit of the clock. */
function typedTime(text) {
  const [, number, unit] = text.match(/^(.*?)\s*(s|min|h|d|days?)?$/);
  return Number(number.replace(",", ".") || NaN) * (UNITS[unit] ?? clockUnit);
}

function now() {
  const state = stateAt(time);
  return { ...state, shades: shadesAt?.(state.at, state.alive) };
}

function show() {
  const state = now(), marks = state.alive.map((_, node) => markOf(run, state, node));
  const links = layers.links ? map.links(state) : [];
  byId("scrub").value = time;
  byId("scrub").ariaValueText = inWords(time);
  byId("time").ariaInvalid = Boolean(complaint);
  byId("play").textContent = playing ? "Pause" : "Play";
  for (const move of cursors) move(time);
  showLegend(state, marks, links, layers);
  showStatus(chosen, state, complaint);
  showNode(chosen, state);
  showSchedule(chosen);
  map.draw(state, marks, links, layers, places.get(chosen));
}

function keep() {
  const title = document.querySelector("header").textContent;
  history.replaceState({ title, time, chosen, layers, shade: byId("shade")?.value }, "");
}

function setTime(to) {
  time = Math.max(0, Math.min(to, end));
  const shown = time / clockUnit;
  byId("time").value = playing ? shown.toFixed(end < 1 ? 6 : 3) : clockUnit > 1 ? Number(shown.toFixed(6)) : shown;
}

function go(to, id = chosen, trouble = "") {
  [playing, complaint] = [false, trouble];
  setTime(to);
  if (id !== chosen && places.has(id)) map.reveal(stateAt(time).positions[places.get(id)]);
  if (id !== chosen) table.reveal((chosen = id));
  show();
}

function play(before) {
  requestAnimationFrame((clock) => {
    if (!playing) return;
    const later = time + ((clock - (before ?? clock)) / 1000) * (end / Math.min(10, last / 2));
    playing = later < end;
    setTime(later);
    show();
    play(clock);
  });
}

for (const [name, label, offered, on] of [
  ["discs", "Sensing discs", sensing, !run.terrain],
  ["holes", "Holes", sensing, true],
  ["links", "Links", !run.isStar, !sensing && run.parent === null && run.cluster === null],
  ["walls", "Walls", run.walls.length > 0, true],
  ["parents", "Parents", run.parent !== null, true],
  ["trails", "Trails", moving, true],
  ["estimates", "Estimates", estimating, true],
]) {
  if (!offered) continue;
  const holder = add(byId("layers"), "label"), box = add(holder, "input");
  Object.assign(box, { type: "checkbox", id: name, autocomplete: "off", checked: (layers[name] = kept.layers?.[name] ?? on) });
  box.onchange = () => { layers[name] = box.checked; show(); };
  holder.append(` ${label}`);
  byId("layers").append(" ");
}
const choices = [["nothing", () => null]], constant = (values) => run.times.map(() => values);
if (run.groups.some((group) => group !== null)) {
  const byGroup = shading(constant(run.groups), true, "no group", false);
  const others = ({ key, ...rest }) => ({ ...rest, key: key.filter(([colour]) => colour === UNKNOWN) });
  choices.push(["group", () => (at, alive) => others(byGroup(at, alive))]);
}
let choice = choices.length - 1;
// Errors shrink by orders of magnitude, so each frame has a scale of its own.
if (estimating) choices.push([ERROR, () => (at, alive) => shading([errorsAt(at)], false, "no error known")(0, alive)]);
if (deliveries.some((share) => share !== null)) {
  choices.push([`${DELIVERY} (at the end)`, () => shading(constant(deliveries.slice(0, places.size)), false, "no origin")]);
}
for (const [name, frames] of Object.entries(run.reported)) {
  if (name === run.shade) choice = choices.length;
  if (name === "sf" && run.sfColours) {
    choices.push(["spreading factor (at the end)", () => bySpreadingFactor(run.nodes.sf, run.sfColours, run.groups)]);
    continue;
  }
  const nominal = name === run.parent || name === run.cluster || name === "tsch_time_source";
  const text = run.atEndOnly.includes(name) ? `${name} (at the end only)` : name;
  choices.push([text, () => shading(frames, nominal, "not reported")]);
}
for (const name of run.columns) {
  const isOffered = PLACING.test(name) || name === "group" || Object.hasOwn(run.reported, name);
  if (isOffered || new Set(run.nodes[name]).size < 2) continue;
  const inDays = run.nodes[name].some((value) => longTime(name, value) && value >= 2 * DAY);
  const values = run.nodes[name].map((value) => (inDays && value !== null ? value / DAY : value));
  choices.push([`${name} (${inDays ? "days" : "at the end"})`, () => shading(constant(values), false, "no value")]);
}
if (choices.length > 1) {
  const menu = add(add(byId("layers"), "label", "Colour by "), "select");
  Object.assign(menu, { id: "shade", autocomplete: "off" });
  for (const [text] of choices) add(menu, "option", text).value = text;
  const before = choices.findIndex(([text]) => text === kept.shade);
  shadesAt = choices[(menu.selectedIndex = before < 0 ? choice : before)][1]();
  menu.onchange = () => { shadesAt = choices[menu.selectedIndex][1](); show(); };
}
byId("scrub").max = end;
byId("scrub").oninput = ({ target: { valueAsNumber: wanted } }) =>
  go(stops.reduce((best, stop) => (Math.abs(stop - wanted) < Math.abs(best - wanted) ? stop : best)));
byId("scrub").onkeydown = (event) => {
  const way = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 }[event.key];
  if (!way || event.altKey) return;
  event.preventDefault();
  go((way > 0 ? stops.find((stop) => stop > time) : stops.findLast((stop) => stop < time)) ?? time);
};
byId("time").onfocus = ({ target }) => { go(time); target.select(); };
byId("time").onchange = ({ target }) => {
  const typed = target.value.trim(), wanted = typedTime(typed);
  if (Number.isNaN(wanted)) go(time, chosen, `“${typed}” is no ${clockUnit > 1 ? "time such as 90min, 6h or 2d" : "number of seconds"}.`);
  else go(wanted, chosen, wanted < 0 || wanted > end ? `The run lasts from 0 to ${inWords(end)}.` : "");
  target.select();
};
byId("play").onclick = () => {
  [playing, complaint] = [!playing, ""];
  setTime(playing && time === end ? 0 : typedTime(byId("time").value));
  show();
  play();
};
map.canvas.onclick = ({ offsetX, offsetY }) => {
  const spots = now().positions.map((point) => map.pixel(point));
  const away = spots.map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
  const least = Math.min(...away);
  // Nodes above each other take turns.
  const nearest = [...away.keys()].filter((node) => away[node] === least);
  if (least < 24) go(time, ids[nearest[(nearest.indexOf(places.get(chosen)) + 1) % nearest.length]]);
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
for (const name of ["click", "change", "keyup", "hashchange"]) addEventListener(name, keep);

/** The player ends where the first view does. */
function layOut() {
  byId("player").style.setProperty("--above", `${byId("player").parentElement.offsetTop}px`);
  show();
}

addEventListener("resize", layOut);
showEvents(events, go);
setTime(time);
table.reveal(chosen);
layOut();
