// Street names, so that a reader can find the way without any tiles.

const FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Noto Sans", sans-serif';
const LABEL_GRID_PX = 12;

/** Nearly straight stretches of each named street, across its junctions, the most important first. */
function straightStretches(roads) {
  const { name, lanes } = roads.arcs,
    { to } = roads.movements;
  const taken = new Uint8Array(roads.count);
  const onward = (arc) =>
    roads.turns(arc).filter((m) => name[to[m]] === name[arc] && roads.movements.turn[m] !== "uturn");
  const follows = new Set(range(roads.count).flatMap((arc) => onward(arc).map((m) => to[m])));
  const stretches = [];
  for (let arc of range(roads.count).sort((a, b) => follows.has(a) - follows.has(b))) {
    if (!name[arc] || taken[arc]) continue;
    const text = name[arc],
      points = [];
    while (arc !== undefined) {
      taken[arc] = 1;
      const traffic = roads.traffic(arc);
      const half = Math.abs(roads.arcs.shift[arc]) + lanes[arc] / 2;
      for (let v = roads.firstVertex[arc]; v < roads.firstVertex[arc + 1]; v++) {
        points.push({ x: roads.x[v], y: roads.y[v], half, weight: traffic + 100 * lanes[arc] });
      }
      arc = onward(arc)
        .map((m) => to[m])
        .find((next) => !taken[next]);
    }
    splitAtBends(points, (part, off) => {
      const from = part[0],
        end = part.at(-1),
        length = Math.hypot(end.x - from.x, end.y - from.y);
      const mean = (key) => part.reduce((sum, point) => sum + point[key], 0) / part.length;
      if (length)
        stretches.push({
          text,
          from,
          to: end,
          length,
          off,
          half: mean("half"),
          rank: mean("weight") * Math.sqrt(length),
        });
    });
  }
  return stretches.sort((a, b) => b.rank - a.rank);
}

/** Offer a line if it is roughly straight, and its halves too if it is not quite: they fit better close up. */
function splitAtBends(points, offer) {
  const a = points[0],
    b = points.at(-1),
    length = Math.hypot(b.x - a.x, b.y - a.y);
  let worst = 0,
    at = 0;
  points.forEach((p, k) => {
    const off = length
      ? Math.abs((p.x - a.x) * (b.y - a.y) - (p.y - a.y) * (b.x - a.x)) / length
      : Math.hypot(p.x - a.x, p.y - a.y);
    if (off > worst) [worst, at] = [off, k];
  });
  if (worst <= 0.06 * length) offer(points, worst);
  if (worst < 2) return;
  splitAtBends(points.slice(0, at + 1), offer);
  splitAtBends(points.slice(at), offer);
}

/** The part of a line from 0 to 1 that lies between two limits on one axis. */
function within([low, high], start, change, min, max) {
  const a = (min - start) / (change || 1e-9),
    b = (max - start) / (change || 1e-9);
  return [Math.max(low, Math.min(a, b)), Math.min(high, Math.max(a, b))];
}

function drawLabels(context, stretches, up, view, theme, keepClear) {
  Object.assign(context, {
    font: `500 ${view.scale > 0.6 ? 12 : 11}px ${FONT}`,
    textAlign: "center",
    textBaseline: "middle",
    lineJoin: "round",
    lineWidth: 3,
    strokeStyle: theme.ground,
    fillStyle: theme.label,
  });
  const key = (x, y) => Math.floor(x / LABEL_GRID_PX) * 4096 + Math.floor(y / LABEL_GRID_PX);
  const around = (x, y) => [-1, 0, 1].flatMap((i) => [-1, 0, 1].map((j) => key(x, y) + i * 4096 + j));
  const used = new Set(keepClear.flatMap(([x, y]) => around(x, y))),
    written = [];
  const most = (view.width * view.height) / (view.scale > 0.6 ? 24000 : 60000);
  for (const { text, from, to, length, half, off } of stretches) {
    if (written.length > most) break;
    const pixels = length * view.scale;
    if (pixels < 4 * text.length || off * view.scale > 6) continue;
    const x0 = view.x(from),
      y0 = view.y(from),
      dx = view.x(to) - x0,
      dy = view.y(to) - y0;
    const [low, high] = within(within([0, 1], x0, dx, 20, view.width - 20), y0, dy, 20, view.height - 20);
    if (low >= high) continue;
    const width = context.measureText(text).width;
    if ((high - low) * pixels < width * 0.85) continue;
    const tx = ((dx < 0 ? -1 : 1) * dx) / pixels,
      ty = ((dx < 0 ? -1 : 1) * dy) / pixels;
    // The name goes at the foot of the walls, on the side where they do not rise.
    const aside = (half * view.lane + 8) * (-ty * up.x + tx * up.y < 0 ? 1 : -1);
    const x = x0 + (dx * (low + high)) / 2 - ty * aside,
      y = y0 + (dy * (low + high)) / 2 + tx * aside;
    if (written.some((label) => label.text === text && Math.hypot(label.x - x, label.y - y) < 520)) continue;
    const spots = range(Math.ceil(width / 8) + 1).map((k) => [
      x + tx * (8 * k - width / 2),
      y + ty * (8 * k - width / 2),
    ]);
    if (spots.some((spot) => used.has(key(...spot)))) continue;
    for (const spot of spots) for (const cell of around(...spot)) used.add(cell);
    written.push({ text, x, y });
    context.save();
    context.transform(tx, ty, -ty, tx, x, y);
    context.strokeText(text, 0, 0);
    context.fillText(text, 0, 0);
    context.restore();
  }
}
