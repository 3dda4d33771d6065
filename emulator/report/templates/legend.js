// The map's legend.

function swatch(mark) {
  const painter = new Painter(document.createElement("canvas")), { canvas, pen } = painter;
  canvas.width = canvas.height = 18 * devicePixelRatio;
  canvas.style.width = canvas.style.height = "18px";
  pen.scale(devicePixelRatio, devicePixelRatio);
  painter.mark([9, 9], 4, mark);
  return canvas;
}

function heightScale({ low, high, colours }) {
  const scale = Object.assign(document.createElement("output"), { id: "heights" });
  scale.append(`height ${short(low)} m `);
  add(scale, "canvas").style.background = `linear-gradient(to right, ${colours})`;
  if (high > low) scale.append(` ${short(high)} m`);
  return scale;
}

/** One mark for each name on the map. It has no colour if the nodes of that name differ in it. */
function namedMarks(marks) {
  const named = new Map();
  for (const mark of marks.filter(({ name }) => name)) {
    const differs = (named.get(mark.name) ?? mark).colour !== mark.colour;
    named.set(mark.name, differs ? { ...mark, colour: UNKNOWN } : mark);
  }
  return [...named.values()].sort((one, other) => one.name.localeCompare(other.name));
}

function showLegend({ atRest, inPlace, shades }, marks, links, layers) {
  const legend = byId("legend");
  const key = (picture, text) => { add(legend, "span").append(picture, ` ${text}`); legend.append(" "); };
  const area = (canvas) => Object.assign(canvas, { className: "area" });
  const filled = (colour) => Object.assign(area(document.createElement("canvas")),
    { width: 14, height: 14, style: `background: ${colour}` });
  legend.replaceChildren();
  for (const mark of namedMarks(marks)) key(swatch(mark), mark.name);
  for (const [colour, text, shape] of shades?.key ?? []) {
    key(colour ? swatch({ shape: shape ?? "outlined", colour }) : "", text);
  }
  if (layers.parents) key(swatch({ shape: "line", colour: "#4a5560" }), "to parent");
  if (layers.estimates) {
    key(swatch({ shape: "plus", colour: ORANGE }), "estimate");
    key(swatch({ shape: "line", colour: RED }), "error");
  }
  if (layers.holes && !run.terrain) key(filled(HOLE), "hole");
  for (const { label, pattern } of layers.holes ? run.gaps : []) {
    key(area(hatching(pattern, 14)), `${label}${atRest ? "" : " (at the end only)"}`);
  }
  if (run.heights?.missing) key(filled("white"), "no data");
  if (run.heights) key(heightScale(run.heights), "");
  if (layers.walls) key(swatch({ shape: "line", colour: WALL }), "wall");
  if (layers.links) {
    const usual = run.links ? "measured link" : "within nominal radio range";
    key(swatch({ shape: "line", colour: "#8a96a0" }), run.linksAtEnd ? `link${inPlace ? "" : " (at the end only)"}` : usual);
  }
  if (links.length >= MAX_LINKS && !run.links) key("", `thinned to ${short(MAX_LINKS)} links`);
}
