// The metrics over time, each with a cursor that follows the replay.

const BLUE = "#0072b2", ORANGE = "#e69f00", RED = "#d55e00", INK = "#222222";

function add(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

function short(value, digits = 4) {
  if (typeof value !== "number") return value === null ? "–" : String(value);
  if (Math.abs(value) >= 10 ** digits) return Math.round(value).toLocaleString("en");
  return String(Number(value.toPrecision(digits)));
}

const HOUR = 3600, DAY = 86400, isLong = (time) => time >= 3 * HOUR;

function inWords(time, decimals = time < 1 ? 6 : 3) {
  const [size, unit] = time >= 2 * DAY ? [DAY, "days"] : isLong(time) ? [HOUR, "h"] : [1, "s"];
  return `${Number((time / size).toFixed(decimals))} ${unit}`;
}

function addButton(parent, text, onclick) {
  return Object.assign(add(parent, "button", text), { type: "button", onclick });
}

/** Returns a function that moves the chart's cursor to a time. An `exact` chart has every change,
    and any other only samples. */
function addChart(parent, { label, times, values, exact }) {
  const heading = add(parent, "h2", label), sampled = add(heading, "small"), reading = add(heading, "span");
  const shape = (inside, tag, attributes, text = "") => {
    const child = inside.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
    child.textContent = text;
    return child;
  };
  const svg = shape(parent, "svg", { viewBox: "0 0 430 100", role: "img", "aria-label": label });
  const known = values.filter((value) => value !== null);
  const low = Math.min(...known), high = Math.max(...known), end = times.at(-1);
  const x = (time) => 48 + (376 * time) / (end || 1);
  const y = (value) => (high > low ? 80 - (72 * (value - low)) / (high - low) : 44);
  const middle = known.every(Number.isInteger) ? Math.round((low + high) / 2) : (low + high) / 2;
  const levels = [...new Set([low, middle, high])];
  const formats = [3, 4, 5, 6].map((digits) =>
    new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: digits }));
  const compact = formats.find(({ format }) => new Set(levels.map(format)).size === levels.length) ?? formats[0];
  for (const level of levels) {
    shape(svg, "path", { d: `M48 ${y(level)}H424`, stroke: "#e6eaee" });
    shape(svg, "text", { x: 43, y: y(level) + 3, "text-anchor": "end" }, compact.format(level));
  }
  shape(svg, "text", { x: 48, y: 95 }, "0");
  shape(svg, "text", { x: 424, y: 95, "text-anchor": "end" }, isLong(end) ? inWords(end, 1) : `${short(end)} s`);
  const step = (at) => (exact && at ? [x(times[at]), y(values[at - 1])] : []);
  const points = times.flatMap((time, at) => (values[at] === null ? [] : [...step(at), x(time), y(values[at])]));
  shape(svg, "polyline", { points: points.join(" "), fill: "none", stroke: BLUE, "stroke-width": 2 });
  const cursor = shape(svg, "path", { stroke: RED });
  return (time) => {
    cursor.setAttribute("d", `M${x(time)} 4V84`);
    const at = times.findLastIndex((each) => each <= time);
    reading.textContent = short(values[at]);
    sampled.textContent = exact || times[at] === time ? "" : `at ${inWords(times[at])}`;
  };
}
