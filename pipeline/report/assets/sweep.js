// The sweep in memory. A point is its flat position in the grid.
//
// Axes and metrics are both quantities: rising `labels`, the `positions` where those are drawn,
// and `ranks`, which give each point's label, counted from 1. Rank 0 means no value.

const CERTIFIED = 1;
const PENDING = 0;
const EXCLUDED = 7;
const NO_POINT = -1;

const numberOf = (label) => Number(label.replace("inf", "Infinity"));

class Quantity {
  labelAt(point) {
    return this.labels[this.indexAt(point)] ?? "none";
  }

  positionAt(point) {
    return this.positions[this.indexAt(point)] ?? NaN;
  }
}

class Axis extends Quantity {
  #ranks;
  #points;

  constructor(described, points) {
    Object.assign(super(), described, { size: described.labels.length });
    this.#points = points;
  }

  indexAt(point) {
    return Math.floor(point / this.stride) % this.size;
  }

  exactAt(point) {
    return this.exact[this.indexAt(point)];
  }

  get ranks() {
    return (this.#ranks ??= new Int32Array(this.#points).map((_, i) => this.indexAt(i) + 1));
  }
}

class Metric extends Quantity {
  static async unpacked({ packed, ...described }, status) {
    const labels = await unpackedTexts(packed.levels);
    const ofCertified = await unpackedIntegers(packed.ranks);
    const ranks = new Int32Array(status.length);
    for (let point = 0, next = 0; point < status.length; point++) {
      if (status[point] === CERTIFIED) ranks[point] = ofCertified[next++];
    }
    const positions = labels.map(numberOf);
    return Object.assign(new Metric(), described, { labels, positions, ranks });
  }

  indexAt(point) {
    return this.ranks[point] - 1;
  }
}

async function unpackedSweep(contents) {
  const status = new Uint8Array(await unpackedIntegers(contents.status));
  const matrices = (list) =>
    Promise.all(list.map(async (x) => ({ ...x, values: await unpackedFloats(x.values) })));
  const axes = contents.axes.map((axis) => new Axis(axis, status.length));
  const metrics = await Promise.all(contents.metrics.map((x) => Metric.unpacked(x, status)));
  const withGains = await unpackedIntegers(contents.with_gains);
  const hasGains = new Uint8Array(status.length);
  for (const point of withGains) hasGains[point] = 1;
  return {
    ...contents,
    // The limits change `status`, and leave `sweptStatus` as it is in the store.
    status,
    sweptStatus: status.slice(),
    axes,
    metrics,
    quantities: new Map([...metrics, ...axes].map((x) => [x.name, x])),
    withGains,
    hasGains,
    gains: await matrices(contents.gains),
    constants: await matrices(contents.constants),
  };
}
