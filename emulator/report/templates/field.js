// Draws the field at one time.

const MAX_LINKS = 20000, SENSED = "#dcebf5", HOLE = "#e58f55", HATCHING = "#1d2a55";
const WALL = "#5b4636", MANY_WALLS = 1000;

/** A tile of lines or of dots, or of that size a sample for the key. */
function hatching(pattern, size = 6) {
  const tile = Object.assign(document.createElement("canvas"), { width: size, height: size });
  const pen = Object.assign(tile.getContext("2d"), { fillStyle: HATCHING });
  for (let x = 0; x < size; x++) {
    for (let y = 0; y < size; y++) {
      if (pattern[0] === "/" ? (x + y) % 6 === 5 : x % 6 < 2 && y % 6 < 2) pen.fillRect(x, y, 1, 1);
    }
  }
  return tile;
}

class FieldMap extends Painter {
  constructor(canvas, run, redraw) {
    super(canvas);
    Object.assign(this, { run, zoom: 1, shift: [0, 0] });
    const picture = (src) => Object.assign(new Image(), { onload: redraw, src });
    this.terrain = run.terrain && picture(run.terrain);
    this.gaps = run.gaps.map(({ mask, pattern }) => [picture(mask), hatching(pattern)]);
  }

  fit() {
    const [west, south, east, north] = this.run.view, { canvas } = this;
    const { clientWidth: width, clientHeight: height } = canvas;
    const whole = Math.min((width - 24) / (east - west), (height - 40) / (north - south));
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this, { width, height, scale: whole * this.zoom });
    this.middle = [(west + east) / 2 + this.shift[0], (south + north) / 2 + this.shift[1]];
  }

  pixel([x, y]) {
    const { width, height, scale, middle } = this;
    return [width / 2 + (x - middle[0]) * scale, height / 2 - 12 - (y - middle[1]) * scale];
  }

  box([west, south, east, north]) {
    return [...this.pixel([west, north]), (east - west) * this.scale, (north - south) * this.scale];
  }

  /** `chosen` is a node's place among those on the map, if it has one. */
  draw(state, marks, links, layers, chosen) {
    this.fit();
    const { run } = this, { positions, estimates, alive, parents } = state;
    const spots = positions.map((point) => this.pixel(point));
    this.drawGround(state, spots, layers);
    const faint = run.terrain ? "#22222255" : links.length > 3000 ? "#5d6b7722" : "#5d6b7744";
    this.stroke(links.map(([one, other]) => [spots[one], spots[other]]), faint, 0.7);
    if (layers.walls) this.drawWalls();
    if (layers.trails) {
      const trail = (node) => [...state.earlier.map((each) => this.pixel(each[node])), spots[node]];
      this.stroke(spots.map((_, node) => trail(node)), "#4a5560aa", 1);
    }
    if (layers.parents) {
      const edge = (parent, node) => (alive[node] && parent !== undefined ? [[spots[node], spots[parent]]] : []);
      this.stroke(parents.flatMap(edge), "#4a5560", 1.1);
    }
    const size = Math.max(1.6, Math.min(4, (60 * this.zoom) / Math.sqrt(spots.length)));
    const guesses = estimates.map((point) => (point[0] === null ? null : this.pixel(point)));
    spots.forEach((spot, node) => this.mark(spot, size, marks[node]));
    guesses.forEach((guess, node) => {
      if (!guess || !layers.estimates) return;
      this.stroke([[spots[node], guess]], RED, 1.3);
      this.mark(guess, size, { shape: "plus", colour: ORANGE });
    });
    if (chosen !== undefined) {
      this.disc(spots[chosen], size + 7, null, "white", 5);
      this.disc(spots[chosen], size + 7, null, RED, 2.5);
    }
    this.drawScale();
  }

  /** Pans a zoomed map to a point that is out of sight. */
  reveal(point) {
    const [x, y] = this.pixel(point);
    if (this.zoom === 1 || (x > 0 && x < this.width && y > 0 && y < this.height)) return;
    this.shift = this.shift.map((it, axis) => it + point[axis] - this.middle[axis]);
  }

  drawGround({ atRest, alive }, spots, layers) {
    const { pen, run } = this, field = this.box(run.field);
    const discs = spots.map((spot, node) => [spot, alive[node] ? run.sensingRanges[node] * this.scale : 0])
      .filter(([, radius]) => radius);
    pen.save();
    pen.beginPath();
    pen.rect(...this.box(run.view));
    pen.clip();
    pen.imageSmoothingEnabled = false;
    if (this.terrain) {
      pen.drawImage(this.terrain, ...field);
      if (layers.holes && atRest) for (const gap of this.gaps) this.hatch(...gap, field);
    } else if (layers.holes) {
      pen.fillStyle = HOLE;
      pen.fillRect(...field);
    }
    if (!this.terrain && (layers.holes || layers.discs)) {
      for (const disc of discs) this.disc(...disc, layers.discs ? SENSED : "white");
    }
    const edge = this.terrain ? "#ffffff99" : "#a9c9e0";
    if (layers.discs) for (const disc of discs) this.disc(...disc, null, edge, 0.7);
    pen.restore();
    pen.strokeStyle = "#8a96a0";
    pen.strokeRect(...field);
  }

  /** The more loss, the thicker. */
  drawWalls() {
    const { walls, view } = this.run, { pen } = this;
    const most = walls.reduce((loss, wall) => Math.max(loss, wall[4]), 0) || 1;
    const thinning = walls.length < MANY_WALLS * this.zoom ** 2 ? 1 : 0.3;
    const [left, top, width, height] = this.box(view);
    pen.save();
    pen.beginPath();
    pen.rect(left - 2, top - 2, width + 4, height + 4);
    pen.clip();
    pen.lineCap = "round";
    for (const [x, y, toX, toY, loss] of walls) {
      this.stroke([[this.pixel([x, y]), this.pixel([toX, toY])]], WALL, (1.2 + (2.4 * loss) / most) * thinning);
    }
    pen.restore();
  }

  hatch(mask, tile, field) {
    const { width, height } = this;
    const sheet = Object.assign(document.createElement("canvas"), { width, height });
    const pen = Object.assign(sheet.getContext("2d"), { imageSmoothingEnabled: false });
    pen.drawImage(mask, ...field);
    Object.assign(pen, { globalCompositeOperation: "source-in", fillStyle: pen.createPattern(tile, "repeat") });
    pen.fillRect(0, 0, width, height);
    this.pen.drawImage(sheet, 0, 0);
  }

  /** Those that are measured or that walls leave, and else the pairs within each other's range. */
  links({ positions, alive, inPlace }) {
    if (this.run.linksAtEnd && !inPlace) return [];
    if (this.run.links) return this.run.links.filter(([one, other]) => alive[one] && alive[other]);
    const ranges = this.run.radioRanges, found = [];
    const order = [...positions.keys()].filter((node) => alive[node]);
    order.sort((one, other) => positions[one][0] - positions[other][0]);
    for (let at = 0; at < order.length && found.length < MAX_LINKS; at++) {
      const [x, y, z = 0] = positions[order[at]], reach = ranges[order[at]];
      for (let next = at + 1; next < order.length; next++) {
        const other = positions[order[next]];
        if (other[0] - x > reach) break;
        const square = (other[0] - x) ** 2 + (other[1] - y) ** 2 + ((other[2] ?? 0) - z) ** 2;
        if (square <= Math.min(reach, ranges[order[next]]) ** 2) found.push([order[at], order[next]]);
      }
    }
    return found;
  }

  drawScale() {
    const wanted = 110 / this.scale, power = 10 ** Math.floor(Math.log10(wanted));
    const metres = power * [5, 2, 1].find((step) => step * power <= wanted);
    const left = Math.max(12, this.box(this.run.view)[0]), right = left + metres * this.scale;
    const y = this.height - 12;
    this.stroke([[[left, y - 4], [left, y], [right, y], [right, y - 4]]], INK, 1.2);
    Object.assign(this.pen, { fillStyle: INK, font: "12px system-ui, sans-serif" });
    this.pen.fillText(metres < 1000 ? `${short(metres)} m` : `${metres / 1000} km`, right + 6, y + 2);
  }
}
