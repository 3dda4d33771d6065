// A node's TSCH schedule at the run's end: a strip for each slotframe, in the order of priority.

const CELL = /^(send|listen|beacon) (\d+)\/(\d+) offset (\d+)(?: to (\d+))?( shared)?$/;
const MAX_CELLS_IN_WORDS = 8, MAX_RULED_SLOTS = 101;
const ofTsch = (name, row) => (run.hasSchedules ? columns.get(`tsch_${name}`)?.[row] ?? null : null);
const labelOf = (id) => labels[rowOf.get(id)] ?? `id ${id}`;

/** Each slotframe's cells, under its length. */
function slotframesOf(row) {
  const slotframes = new Map();
  for (const text of String(ofTsch("cells", row) ?? "").split("; ")) {
    const [found, use, slot, length, offset, to, shared] = text.match(CELL) ?? [];
    if (!found) continue;
    const whom = use !== "send" ? "" : to === undefined ? " to any" : ` to ${labelOf(Number(to))}`;
    const words = `Slot ${slot}, offset ${offset}: ${use}${whom}${shared ? ", shared" : ""}`;
    if (!slotframes.has(length)) slotframes.set(length, []);
    slotframes.get(length).push({ use, slot: Number(slot), shared, words });
  }
  return slotframes;
}

function addSlotframe(holder, length, cells) {
  add(holder, "h3", `Slotframe of ${length} slot${length > 1 ? "s" : ""}`);
  const strip = Object.assign(add(holder, "div"), { className: "slotframe" });
  for (const name of ["send", "listen"]) {
    add(strip, "span", name);
    const lane = Object.assign(add(strip, "div"), { className: length > MAX_RULED_SLOTS ? "lane" : "lane ruled" });
    lane.style.setProperty("--slots", length);
    for (const { use, slot, shared } of cells.filter((it) => (it.use === "listen") === (name === "listen"))) {
      const title = cells.filter((it) => it.slot === slot).map((it) => it.words).join("\n");
      const cell = Object.assign(add(lane, "i"), { className: `${use}${shared ?? ""}`, title });
      cell.style.setProperty("--slot", slot);
    }
  }
  const list = add(holder, "ul"), more = cells.length - MAX_CELLS_IN_WORDS;
  for (const { words } of cells.toSorted((a, b) => a.slot - b.slot).slice(0, MAX_CELLS_IN_WORDS)) add(list, "li", words);
  if (more > 0) add(list, "li", `and ${more} more; point at a cell to read it`);
}

function joiningInWords(row) {
  const joinedAt = ofTsch("joined_at", row), source = ofTsch("time_source", row);
  if (joinedAt === null) return "It never joined.";
  const when = joinedAt ? `It first joined at ${inWords(Number(short(joinedAt, 4)))}` : "It was in step from the start";
  return `${when}, and ${source === null ? "has no time source" : `its time source is ${labelOf(source)}`}.`;
}

/** Until a node is chosen, it is that of the first with a time source. */
function showSchedule(id) {
  const card = byId("schedule");
  if (!card || card.dataset.of === String(id)) return;
  const row = id === null ? Math.max(0, ids.findIndex((_, at) => ofTsch("time_source", at) !== null)) : rowOf.get(id);
  Object.assign(card, { hidden: ofTsch("cells", row) === null }).dataset.of = id;
  if (card.hidden) return;
  byId(id === null ? "charts" : "node").after(card);
  const holder = card.querySelector("div"), slotframes = slotframesOf(row);
  card.querySelector("h2").textContent = `${nameOf(ids[row])}: schedule at the run's end`;
  holder.replaceChildren();
  add(holder, "p", `${joiningInWords(row)}${slotframes.size ? "" : " It has no cells."}`);
  for (const [length, cells] of slotframes) addSlotframe(holder, Number(length), cells);
  if (String(ofTsch("cells", row)).endsWith("…")) add(holder, "p", "It has more cells, which nodes.csv lists.");
}
