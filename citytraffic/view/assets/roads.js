// The network's shape, in metres east (x) and south (y) of its origin, as on the screen.

/** Walls rise along this direction on the screen. They lean so that a north-south wall is not seen edge on. */
const RISE = { x: 0.42, y: -0.91 };
const COMPASS = ["east", "south-east", "south", "south-west", "west", "north-west", "north", "north-east"];

function runningTotal(counts) {
  const starts = new Int32Array(counts.length + 1);
  counts.forEach((count, k) => (starts[k + 1] = starts[k] + count));
  return starts;
}

function groupBy(keys) {
  const groups = new Map();
  keys.forEach((key, row) => (groups.has(key) ? groups.get(key).push(row) : groups.set(key, [row])));
  return groups;
}

class Roads {
  constructor(data) {
    const { arcs, movements, junctions, steps, unit } = data;
    Object.assign(this, { arcs, movements, junctions, count: arcs.id.length, driveOn: data.driveOn });
    this.firstVertex = runningTotal(arcs.vertices);
    this.firstCell = runningTotal(arcs.cells);
    this.cellCount = this.firstCell[this.count];
    this.x = new Float64Array(steps.length / 2);
    this.y = new Float64Array(steps.length / 2);
    for (let v = 0, x = 0, y = 0; v < this.x.length; v++) {
      this.x[v] = (x += steps[2 * v]) * unit;
      this.y[v] = (y -= steps[2 * v + 1]) * unit;
    }
    this.turnsFrom = groupBy(movements.from);
    this.arcsInto = groupBy(arcs.head);
    this.pieces = this.cutPieces();
  }

  /**
   * Straight pieces that each lie in one cell, from the back of the picture to the front.
   * `from` and `to` are [x, y, nx, ny], where n is the step that moves the end one unit to the right.
   */
  cutPieces() {
    const pieces = [];
    for (let arc = 0; arc < this.count; arc++) {
      const line = this.line(arc);
      const cellLength = line.at(-1).along / this.arcs.cells[arc];
      let cell = 0;
      for (let v = 1; v < line.length; v++) {
        const a = line[v - 1], b = line[v];
        const length = b.along - a.along;
        const nx = (a.y - b.y) / length, ny = (b.x - a.x) / length;
        let from = a;
        while (from !== b) {
          const end = (cell + 1) * cellLength;
          const t = (end - a.along) / length;
          const to = t < 1 - 1e-6 ? { x: a.x + t * (b.x - a.x), y: a.y + t * (b.y - a.y), nx, ny, bend: 0 } : b;
          const depth = (from.x + to.x) * RISE.x + (from.y + to.y) * RISE.y;
          pieces.push({ arc, cell: this.firstCell[arc] + Math.min(cell, this.arcs.cells[arc] - 1), from, to, depth });
          if (t < 1 + 1e-6) cell++;
          from = to;
        }
      }
    }
    return pieces.sort((p, q) => q.depth - p.depth);
  }

  /** An arc's distinct vertices, with the distance `along` it, the mitred normal, and tan(half the `bend`). */
  line(arc) {
    const line = [];
    for (let v = this.firstVertex[arc]; v < this.firstVertex[arc + 1]; v++) {
      const point = { x: this.x[v], y: this.y[v], nx: 0, ny: 0, bend: 0, along: 0 };
      const last = line.at(-1);
      if (last) {
        const length = Math.hypot(point.x - last.x, point.y - last.y);
        if (!length) continue;
        point.along = last.along + length;
        point.nx = (last.y - point.y) / length;
        point.ny = (point.x - last.x) / length;
        const cosine = line.length > 1 ? Math.max(last.nx * point.nx + last.ny * point.ny, 0) : 0;
        last.bend = line.length > 1 ? Math.sqrt(Math.max(1 - cosine, 0) / (1 + cosine)) : 0;
        last.nx = (last.nx + point.nx) / (1 + cosine);
        last.ny = (last.ny + point.ny) / (1 + cosine);
      }
      line.push(point);
    }
    return line;
  }

  /** The screen angle in which traffic leaves the arc's start, or reaches its end. */
  angle(arc, atEnd) {
    const line = this.line(arc);
    const total = line.at(-1).along;
    const reach = Math.min(15, total);
    const [a, b] = atEnd
      ? [line.findLast((point) => point.along <= total - reach), line.at(-1)]
      : [line[0], line.find((point) => point.along >= reach)];
    return Math.atan2(b.y - a.y, b.x - a.x);
  }

  heading(arc) {
    return `${COMPASS[(Math.round((this.angle(arc, true) * 4) / Math.PI) + 8) % 8]}bound`;
  }

  name(arc) {
    return this.arcs.name[arc] || (this.arcs.highway[arc] ? "Unnamed road" : this.arcs.id[arc]);
  }

  turns(arc) {
    return this.turnsFrom.get(arc) ?? [];
  }

  /** The arcs that lead into a junction and on from it. */
  approaches(junction) {
    return (this.arcsInto.get(junction) ?? []).filter((arc) => this.turnsFrom.has(arc));
  }

  /** The names of the two busiest streets at a junction. */
  junctionName(junction) {
    const { from, to, flow } = this.movements;
    const into = this.arcsInto.get(junction) ?? [];
    const turns = into.flatMap((arc) => this.turns(arc)).sort((m, n) => flow[n] - flow[m]);
    const arcs = [...turns.map((m) => from[m]), ...turns.map((m) => to[m]), ...into];
    const names = [...new Set(arcs.map((arc) => this.arcs.name[arc]).filter(Boolean))].slice(0, 2);
    return names.length ? names.map((name, k) => [k ? " × " : "", named(name)]) : `Junction ${this.junctions.id[junction]}`;
  }
}
