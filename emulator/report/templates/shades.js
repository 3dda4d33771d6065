// Colours for the nodes, by their group or by one of their values.

const KINDS = [BLUE, ORANGE, "#009e73", RED, "#cc79a7", "#56b4e9", "#b8a900", "#332288", "#882255",
  "#117733", "#7f4f24", "#44aa99"];
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [230, 210, 30]];
// Kinds differ in shape too. The first is a disc, and squares and upright triangles are taken.
const SHAPES = [null, { corners: 4, turn: 0 }, { corners: 3, turn: 0.5 }, { corners: 3, turn: 0.25 },
  { corners: 3, turn: 0.75 }];
const UNKNOWN = "#c3cad0";

function ramp(share) {
  const place = share * (RAMP.length - 1), at = Math.min(Math.floor(place), RAMP.length - 2);
  return `rgb(${RAMP[at].map((from, part) => Math.round(from + (RAMP[at + 1][part] - from) * (place - at)))})`;
}

/** Gives the colours and the key of one frame. A value keeps its colour through the run, unless
    there are more names than colours. Numbers are `nominal` if they only name something. */
function shading(frames, nominal, missing, shaped = true) {
  const distinct = (values) => [...new Set(values)].filter((value) => value !== null)
    .sort((one, other) => String(one).localeCompare(String(other), "en", { numeric: true }));
  const all = [...new Set([...new Set(frames)].flat())].filter((value) => value !== null);
  const numeric = !nominal && all.length > 1 && all.every((value) => typeof value === "number");
  const low = numeric && all.reduce((a, b) => Math.min(a, b)), high = numeric && all.reduce((a, b) => Math.max(a, b));
  return (at, alive) => {
    const values = frames[at].map((value, node) => (alive[node] ? value : null));
    let colour, key, shape = () => null;
    if (numeric) {
      colour = (value) => ramp((value - low) / (high - low));
      const steps = all.length <= 8 ? all.toSorted((a, b) => a - b) : [0, 1, 2, 3, 4].map((it) => low + ((high - low) * it) / 4);
      key = steps.map((value) => [colour(value), short(value, 3)]);
    } else {
      const kinds = distinct(all.length <= KINDS.length ? all : values);
      const colours = new Map(kinds.map((kind, place) => [kind, KINDS[place % KINDS.length]]));
      colour = (value) => colours.get(value);
      const shapes = new Map(kinds.map((kind, place) => [kind, SHAPES[place % SHAPES.length]]));
      if (shaped) shape = (value) => shapes.get(value);
      key = kinds.slice(0, KINDS.length).map((kind) => [colour(kind), String(kind), shape(kind)]);
      if (kinds.length > KINDS.length) key.push([null, `and ${kinds.length - KINDS.length} more, as colours repeat`]);
    }
    if (values.some((value, node) => value === null && alive[node])) key.push([UNKNOWN, missing]);
    return { colours: values.map((value) => (value === null ? UNKNOWN : colour(value))), shapes: values.map(shape), key };
  };
}

/** Gateways have none, and are white. */
function bySpreadingFactor(factors, palette, groups) {
  const key = Object.entries(palette).filter(([sf]) => factors.includes(Number(sf))).map(([sf, colour]) => [colour, `SF${sf}`]);
  if (factors.some((sf, node) => sf === null && groups[node] === null)) key.push(["white", "gateway", "square"]);
  const colours = factors.map((sf) => palette[sf] ?? "white"), shapes = factors.map((sf) => (sf === null ? "square" : null));
  return () => ({ colours, shapes, key });
}
