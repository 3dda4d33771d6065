// The table of nodes: all columns of nodes.csv that hold something, a page of rows at a time.

const PAGE = 50;
const cellText = (value) => (value === null ? "" : Number.isInteger(value) ? String(value) : short(value, 6));

class NodeTable {
  /** `choose` takes a node's id. */
  constructor(section, choose) {
    const named = [...columns].filter(([name]) => name !== "label");
    this.columns = [
      [columns.has("node") ? "label" : "node", labels], [ERROR, finalErrors], [DELIVERY, deliveries],
      ...named.filter(([name]) => !PLACING.test(name)), ...named.filter(([name]) => PLACING.test(name)),
    ].filter(([, values]) => values.some((value) => value !== null));
    Object.assign(this, { choose, body: section.querySelector("tbody"), first: 0, chosen: null });
    this.order = [...ids.keys()].sort((one, other) => ids[one] - ids[other]);
    this.headings = this.columns.map(([name], column) => {
      const heading = add(section.querySelector("thead tr"), "th");
      addButton(heading, name, () => this.sort(column));
      heading.onkeydown = (event) => { if (event.key === "ArrowDown") this.goTo(this.first, event); };
      return heading;
    });
    byId("find").oninput = () => this.filter();
    byId("find").onkeydown = (event) => { if (["Enter", "ArrowDown"].includes(event.key)) this.goTo(0, event); };
    byId("earlier").onclick = () => this.turnTo(this.first - PAGE);
    byId("later").onclick = () => this.turnTo(this.first + PAGE);
    this.filter();
  }

  /** Numbers start with the highest. Empty cells come last either way. */
  sort(column) {
    const [, values] = this.columns[column], was = this.headings[column].ariaSort;
    const falling = was ? was === "ascending" : values.some((value) => typeof value === "number");
    const { compare } = new Intl.Collator("en", { numeric: true });
    const rank = (value) => (value === null ? 2 : typeof value === "number" ? 0 : 1);
    const differ = (a, b) => (rank(a) ? compare(a, b) : a - b) * (falling ? -1 : 1);
    this.order.sort((one, other) => rank(values[one]) - rank(values[other])
      || differ(values[one], values[other]) || ids[one] - ids[other]);
    for (const heading of this.headings) heading.ariaSort = null;
    this.headings[column].ariaSort = falling ? "descending" : "ascending";
    this.filter();
  }

  /** By label or group. A node with just that label comes first. */
  filter() {
    const wanted = byId("find").value.trim().toLowerCase(), groups = columns.get("group");
    const is = (text) => String(text ?? "").toLowerCase() === wanted;
    const found = this.order.filter((row) => labels[row].toLowerCase().includes(wanted) || is(groups?.[row]));
    this.rows = found.sort((one, other) => is(labels[other]) - is(labels[one]));
    this.turnTo(0);
  }

  turnTo(index) {
    const first = (this.first = index - (index % PAGE)), rows = this.rows.slice(first, first + PAGE);
    this.body.replaceChildren();
    rows.forEach((row, at) => {
      const line = add(this.body, "tr");
      addButton(add(line, "td"), labels[row], null);
      for (const [name, values] of this.columns.slice(1)) {
        add(line, "td", longTime(name, values[row]) ?? cellText(values[row]));
      }
      line.onclick = (event) => this.goTo(first + at, event);
      line.onkeydown = (event) => {
        const step = { ArrowDown: 1, ArrowUp: -1, PageDown: PAGE, PageUp: -PAGE }[event.key];
        if (step) this.goTo(Math.max(0, Math.min(first + at + step, this.rows.length - 1)), event);
      };
    });
    const count = (number) => number.toLocaleString("en");
    byId("rows").textContent = rows.length
      ? `${count(first + 1)}–${count(first + rows.length)} of ${count(this.rows.length)}` : `none in ${ids.length < run.nodeCount ? "this table" : "the run"}`;
    byId("earlier").disabled = first === 0;
    byId("later").disabled = first + PAGE >= this.rows.length;
    this.body.closest(".scroll").scrollTop = 0;
    this.highlight();
  }

  goTo(index, event) {
    event.preventDefault();
    if (index >= this.rows.length) return;
    this.choose(ids[this.rows[index]]);
    this.body.rows[index - this.first].querySelector("button").focus();
  }

  /** Brings a node's row into the table's view, and leaves the page where it is. */
  reveal(id) {
    const index = this.rows.indexOf((this.chosen = rowOf.get(id)));
    if (index >= 0 && index - (index % PAGE) !== this.first) this.turnTo(index);
    this.highlight();
    if (index < 0) return;
    const box = this.body.closest(".scroll"), { offsetTop, offsetHeight } = this.body.rows[index - this.first];
    const least = offsetTop + 2 * offsetHeight - box.clientHeight, most = offsetTop - 2 * offsetHeight;
    box.scrollTop = Math.max(least, Math.min(box.scrollTop, most));
  }

  /** The Tab key stops at one row only. */
  highlight() {
    const at = this.rows.slice(this.first, this.first + PAGE).indexOf(this.chosen);
    [...this.body.rows].forEach((line, each) => {
      line.ariaCurrent = each === at;
      line.querySelector("button").tabIndex = each === Math.max(at, 0) ? 0 : -1;
    });
  }
}
