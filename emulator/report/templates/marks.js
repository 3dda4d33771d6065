// The marks of nodes. The map and its legend draw them with the same code.

/** How a node looks, and what the legend calls that look. */
function markOf(run, { alive, estimates, heads, shades }, node) {
  if (!alive[node]) return { shape: "cross", colour: INK, name: "off" };
  const colour = shades?.colours[node] ?? BLUE, group = run.groups[node];
  const mark = (shape, role) => ({ shape, colour, name: [group, role].filter(Boolean).join(", ") });
  if (run.nodes.anchor[node]) return { ...mark("triangle", "anchor"), colour: shades ? colour : INK };
  if (run.blind[node] && estimates[node][0] === null) return mark("ring", "unlocalized");
  if (group !== null) return mark("square");
  if (run.roots.has(node)) return mark("square", "root");
  if (heads[node] === node) return mark("head", "cluster head");
  if (shades) return { shape: shades.shapes[node] ?? "outlined", colour };
  return mark("disc", run.blind[node] ? "true position" : "node");
}

class Painter {
  constructor(canvas) {
    Object.assign(this, { canvas, pen: canvas.getContext("2d") });
  }

  mark(spot, size, { shape, colour }) {
    const [x, y] = spot;
    if (shape === "disc") this.disc(spot, size, colour, size > 2 && "white");
    else if (shape === "outlined") this.disc(spot, size * 1.2, colour, size > 2 && INK, 0.5);
    else if (shape === "ring") this.disc(spot, size, "white", colour);
    else if (shape === "head") this.disc(spot, size * 1.8, colour, INK, 1.5);
    else if (shape === "square") this.square(spot, size * 1.3, colour);
    else if (shape === "triangle") this.triangle(spot, size * 1.9, colour);
    else if (shape === "cross") this.cross(spot, size * 1.2, size * 1.2, colour);
    else if (shape === "plus") this.cross(spot, size * 1.5, 0, colour);
    else if (shape === "line") this.stroke([[[x - 2 * size, y], [x + 2 * size, y]]], colour, 1.5);
    else this.polygon(spot, size * 1.6, colour, shape);
  }

  stroke(lines, colour, width) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    for (const line of lines) {
      pen.beginPath();
      for (const point of line) pen.lineTo(...point);
      pen.stroke();
    }
  }

  disc([x, y], radius, fill, edge, width = 1) {
    const { pen } = this;
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    if (fill) Object.assign(pen, { fillStyle: fill }).fill();
    if (edge) Object.assign(pen, { strokeStyle: edge, lineWidth: width }).stroke();
  }

  cross([x, y], a, b, colour) {
    this.stroke([[[x - a, y - b], [x + a, y + b]], [[x + b, y - a], [x - b, y + a]]], colour, 1.6);
  }

  square([x, y], half, colour) {
    Object.assign(this.pen, { fillStyle: colour, strokeStyle: INK, lineWidth: half / 5 });
    this.pen.fillRect(x - half, y - half, 2 * half, 2 * half);
    this.pen.strokeRect(x - half, y - half, 2 * half, 2 * half);
  }

  polygon([x, y], radius, colour, { corners, turn }) {
    const corner = (_, at) => {
      const angle = 2 * Math.PI * (turn + at / corners);
      return [x + radius * Math.sin(angle), y - radius * Math.cos(angle)];
    };
    this.stroke([Array.from({ length: corners + 1 }, corner)], INK, 1);
    Object.assign(this.pen, { fillStyle: colour }).fill();
  }

  triangle([x, y], size, colour) {
    const half = size * 0.87, base = y + size / 2;
    this.stroke([[[x, y - size], [x + half, base], [x - half, base], [x, y - size]]], "white", 2);
    Object.assign(this.pen, { fillStyle: colour }).fill();
  }
}
