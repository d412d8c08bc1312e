// What the controls select from the sweep: the cells of the maps, and the Pareto front.
//
// A goal is a quantity with a sign: 1 where less is better, and -1 where more is.

// Stands in for the second axis of a map that has only one.
const NO_AXIS = new Axis(
  { name: "", long_name: "", scale: "steps", positions: [0], labels: [""], stride: 1 },
  0,
);

class Slice {
  // `fixed` maps an axis to the index of its value. Along the other axes, the best counts.
  constructor(sweep, x, y, goal, fixed) {
    Object.assign(this, { sweep, x, y, goal, fixed });
    this.free = sweep.axes.filter((a) => a !== x && a !== y && a.size > 1 && !fixed.has(a));
    const origin = [...fixed].reduce((sum, [axis, index]) => sum + index * axis.stride, 0);
    this.firstCell = spanned(Int32Array.of(origin), this.free);
  }

  offset(column, row) {
    return column * this.x.stride + row * this.y.stride;
  }

  cellOf(point) {
    return [this.x.indexAt(point), this.y.indexAt(point)];
  }

  pointsIn(column, row) {
    const offset = this.offset(column, row);
    return this.firstCell.map((point) => point + offset);
  }

  points() {
    return spanned(this.firstCell, [this.x, this.y]);
  }

  // Of designs that tie, one whose gains are on the page wins.
  bestOf(points, offset = 0) {
    const { quantity: { ranks }, sign } = this.goal;
    const { hasGains, status } = this.sweep;
    let best = NO_POINT;
    for (let i = 0, least = Infinity; i < points.length; i++) {
      const point = points[i] + offset;
      const score = 2 * sign * ranks[point] - hasGains[point];
      if (ranks[point] && score < least && status[point] === CERTIFIED) {
        least = score;
        best = point;
      }
    }
    return best;
  }

  // The point that speaks for a cell: its best design, or else one of the foremost status.
  bestIn(column, row) {
    const { status, outcomes } = this.sweep;
    const offset = this.offset(column, row);
    const best = this.bestOf(this.firstCell, offset);
    if (best !== NO_POINT) return best;
    const precedence = (point) => outcomes[status[point + offset]].precedence;
    return offset + this.firstCell.reduce((a, b) => (precedence(b) < precedence(a) ? b : a));
  }
}

// Each of `points`, moved to every value of `axes`.
function spanned(points, axes) {
  for (const { size, stride } of axes) {
    const more = new Int32Array(points.length * size);
    for (let index = 0, next = 0; index < size; index++) {
      for (let i = 0; i < points.length; i++) more[next++] = points[i] + index * stride;
    }
    points = more;
  }
  return points;
}

// The certified `points` that have a finite value of both quantities.
function comparable(sweep, points, first, second) {
  const [a, b] = [first, second].map(({ ranks, positions }) => ({
    ranks,
    finite: Uint8Array.from([NaN, ...positions], Number.isFinite),
  }));
  const found = new Int32Array(points.length);
  let count = 0;
  for (let i = 0; i < points.length; i++) {
    const point = points[i];
    if (sweep.status[point] === CERTIFIED && a.finite[a.ranks[point]] && b.finite[b.ranks[point]]) {
      found[count++] = point;
    }
  }
  return found.subarray(0, count);
}

// The points that no other beats in both goals, best first in `rival`. Ranks spare a sort.
function paretoFront(points, rival, goal) {
  const [across, up] = [rival.quantity.ranks, goal.quantity.ranks];
  const winners = new Int32Array(rival.quantity.labels.length + 1).fill(NO_POINT);
  const beats = (a, b) => b === NO_POINT || goal.sign * (up[a] - up[b]) < 0;
  for (let i = 0; i < points.length; i++) {
    if (beats(points[i], winners[across[points[i]]])) winners[across[points[i]]] = points[i];
  }
  const front = [];
  for (const point of rival.sign > 0 ? winners : winners.reverse()) {
    if (point !== NO_POINT && beats(point, front.at(-1) ?? NO_POINT)) front.push(point);
  }
  return front;
}

// At most `most` of `items`, evenly spread and with both ends.
function spread(items, most) {
  if (items.length <= most) return items;
  const step = (items.length - 1) / (most - 1);
  return Array.from({ length: most }, (_, i) => items[Math.round(i * step)]);
}
