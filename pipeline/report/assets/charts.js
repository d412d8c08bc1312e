// The three charts. Whatever can be pointed at carries its point as `customdata`.

// More cells along an axis would be too fine to point at, and slow to draw.
const MOST_CELLS = 100;
// Each mark is an SVG element, and beyond these they only hide each other.
const MOST_MARKS = 400;
const DOT_GRID = { columns: 44, rows: 32 };
const MOST_TICKS = 6;
// So many characters fit side by side under a chart, and each is this many pixels wide.
const TICK_CHARACTERS = 32;
const DIGIT_WIDTH = 7;
// Values whose largest is this many times their least get a logarithmic scale.
const LOG_RATIO = 10;
// A mark takes the pointer from this many pixels away. On a map, it must leave the next cell alone.
const REACH = { map: 4, front: 20 };
const INK = "#1c2430";
const FRONT_COLOR = "#E69F00";

const isTouch = matchMedia("(pointer: coarse)").matches;
const HINT = isTouch
  ? "Tap a point. Its design is below the charts."
  : "Click for a design. Drag to zoom, double-click to undo.";
const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "autosize" };

// Plotly reads some tags in a title, and TeX between dollars.
const literal = (text) => text.replace(/[&<>$]/g, (character) => `&#${character.charCodeAt(0)};`);
const onScale = (scale, value) => (scale === "log" ? Math.log10(value) : value);
const longest = (texts) => Math.max(...texts.map((text) => text.length));

// The margins are set here: those that plotly finds take several drawings, and jump about.
function plot(id, traces, xaxis, yaxis) {
  const left = yaxis.visible ? 38 + DIGIT_WIDTH * longest(yaxis.ticktext ?? ["0.0001"]) : 14;
  const right = traces.some((trace) => trace.colorbar) ? 72 : 14;
  const layout = {
    xaxis,
    yaxis,
    margin: { l: left, r: right, t: 8, b: 46, autoexpand: false },
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    showlegend: false,
    hovermode: "closest",
    hoverdistance: traces[0].type === "heatmap" ? REACH.map : REACH.front,
    // A finger must still scroll the page.
    dragmode: isTouch ? false : "zoom",
  };
  return Plotly.react(id, traces, layout, CONFIG);
}

// Plotly's own ticks crowd a small chart. "D2" is its name for the ones, twos and fives.
function logStep(decades) {
  if (decades > 1.7) return Math.ceil(decades / MOST_TICKS);
  return decades > 0.7 ? "D2" : undefined;
}

function axisLayout(quantity, scale, [low, high]) {
  const layout = {
    title: { text: literal(quantity.long_name), standoff: 6 },
    type: scale === "log" ? "log" : "linear",
    visible: quantity !== NO_AXIS,
    tickangle: 0,
    zeroline: false,
    ticks: "outside",
    gridcolor: "#eceff3",
    showline: true,
    mirror: true,
    linecolor: "#b4bcc8",
    exponentformat: "e",
    minexponent: 4,
    minorloglabels: "complete",
    dtick: scale === "log" ? logStep(Math.log10(high / low)) : undefined,
  };
  if (!(quantity instanceof Axis)) return layout;
  const room = Math.max(2, Math.floor(TICK_CHARACTERS / (longest(quantity.labels) + 1)));
  if (scale !== "steps" && quantity.size > room) return layout;
  const [tickvals, ticktext] = [quantity.positions, quantity.labels].map((x) => spread(x, room));
  return { ...layout, tickvals, ticktext };
}

// The scale of a quantity, and its least and largest finite value among `points`.
function extent(quantity, points) {
  const { ranks, positions } = quantity;
  let [low, high] = [Infinity, -Infinity];
  for (let i = 0; i < points.length; i++) {
    const value = ranks[points[i]] ? positions[ranks[points[i]] - 1] : NaN;
    if (!Number.isFinite(value)) continue;
    if (value < low) low = value;
    if (value > high) high = value;
  }
  const scale = quantity.scale ?? (low > 0 && high > LOG_RATIO * low ? "log" : "linear");
  return { low, high, scale };
}

// The indices of an axis to draw within a zoomed `range`, and the edges of their cells.
function cellsAlong(axis, range) {
  const centres = axis.positions.map((value) => onScale(axis.scale, value));
  const [low, high] = range ?? [-Infinity, Infinity];
  const inView = [...centres.keys()].filter(
    (i) => (centres[i + 1] ?? Infinity) >= low && (centres[i - 1] ?? -Infinity) <= high,
  );
  const indices = spread(inView, MOST_CELLS);
  const at = indices.map((i) => centres[i]);
  const middles = at.slice(1).map((value, i) => (value + at[i]) / 2);
  const edges = middles.length
    ? [2 * at[0] - middles[0], ...middles, 2 * at.at(-1) - middles.at(-1)]
    : [at[0] - 0.5, at[0] + 0.5];
  const ends = [indices[0], indices.at(-1)].map((i) => axis.positions[i]);
  return {
    indices,
    edges: axis.scale === "log" ? edges.map((edge) => 10 ** edge) : edges,
    layout: { ...axisLayout(axis, axis.scale, ends), showgrid: false, range: range ?? [edges[0], edges.at(-1)] },
    note: indices.length < inView.length
      ? `${indices.length} of ${grouped(inView.length)} values of ${axis.name} are drawn. `
      : "",
  };
}

// The best point of each cell that the maps show.
function mapOf(slice, zoom) {
  const [across, up] = [cellsAlong(slice.x, zoom.x), cellsAlong(slice.y, zoom.y)];
  const cells = up.indices.map((row) => across.indices.map((column) => slice.bestIn(column, row)));
  return { slice, across, up, cells, points: cells.flat() };
}

function marks(points, x, y, style) {
  const along = (quantity) => Array.from(points, (point) => quantity.positionAt(point));
  return { type: "scatter", mode: "markers", x: along(x), y: along(y), hoverinfo: "skip", ...style };
}

function pointable(points, x, y, style) {
  return marks(points, x, y, { customdata: Array.from(points), hoverinfo: "none", ...style });
}

// Black within white, so that it shows on any colour.
function ring(points, x, y) {
  return [["white", 5], [INK, 2]].map(([color, width]) =>
    marks(points, x, y, { marker: { symbol: "circle-open", size: 17, color, line: { width } } }),
  );
}

function frontMarker(size) {
  return { symbol: "diamond", size, color: FRONT_COLOR, line: { width: 1, color: INK } };
}

function heatmap(map, valueAt, style) {
  const z = map.cells.map((row) => row.map(valueAt));
  return { type: "heatmap", x: map.across.edges, y: map.up.edges, z, ...style };
}

function statusLayer(map, colors) {
  const bands = colors.flatMap((color, i) => [i, i + 1].map((end) => [end / colors.length, color]));
  return heatmap(map, (point) => map.slice.sweep.status[point], {
    colorscale: bands,
    zmin: -0.5,
    zmax: colors.length - 0.5,
    showscale: false,
    hoverinfo: "none",
    customdata: map.cells,
  });
}

function glyphLayer({ slice, points }, glyphAt, color) {
  const marked = points.filter(glyphAt);
  const drawn = points.length > 2 * MOST_MARKS ? [] : marked;
  return marks(drawn, slice.x, slice.y, { mode: "text", text: drawn.map(glyphAt), textfont: { color } });
}

function overlays(map, front, selected) {
  const { x, y, sweep } = map.slice;
  const inEachCell = new Map(front.map((point) => [String(map.slice.cellOf(point)), point]));
  return [
    glyphLayer(map, (point) => GLYPHS[sweep.outcomes[sweep.status[point]].name], "white"),
    // A diamond's design need not be the best of its cell, so it is pointed at on its own.
    pointable(spread([...inEachCell.values()], MOST_MARKS), x, y, { marker: frontMarker(7) }),
    ...ring([selected], x, y),
  ];
}

function drawFeasibility(map, front, selected) {
  const { outcomes, status } = map.slice.sweep;
  const present = new Set(map.points.map((point) => status[point]));
  const thinned = map.across.note + map.up.note;
  byId("feasibility-note").replaceChildren(
    ...outcomes.filter((_, code) => present.has(code)).flatMap((x) => [legendKey(x, x.name), " "]),
    thinned && remark(isTouch ? thinned : `${thinned}Zoom in for the others.`),
    remark(HINT),
  );
  const traces = [statusLayer(map, outcomes.map((x) => x.color)), ...overlays(map, front, selected)];
  return plot("feasibility", traces, { ...map.across.layout }, { ...map.up.layout });
}

function drawCost(map, front, selected) {
  const { sweep, x, y, free, goal } = map.slice;
  const metric = goal.quantity;
  const isDesign = (point) => sweep.status[point] === CERTIFIED;
  const { low, high, scale } = extent(metric, map.points.filter(isDesign));
  const isFinite = (point) => isDesign(point) && Number.isFinite(metric.positionAt(point));
  const isBlank = (point) => isDesign(point) && !isFinite(point);
  const blanks = map.points.filter(isBlank).length;
  byId("cost-title").textContent = `Metric: ${metric.long_name}`;
  byId("cost-note").textContent = [
    free.length && `The ${goal.sign > 0 ? "least" : "largest"} over ${free.map((a) => a.name).join(", ")}.`,
    blanks && `No finite value at ${counted(blanks, "certified point")}.`,
  ].filter(Boolean).join(" ");

  if (y === NO_AXIS) {
    const line = { mode: "lines+markers", line: { color: sweep.outcomes[CERTIFIED].color } };
    const curve = pointable(map.points, x, metric, line);
    curve.y = curve.y.map((value, i) => (isDesign(map.points[i]) ? value : NaN));
    const traces = [curve, ...ring([selected].filter(isDesign), x, metric)];
    return plot("cost", traces, { ...map.across.layout }, axisLayout(metric, scale, [low, high]));
  }
  const colors = sweep.outcomes.map(({ color }, code) => (code === CERTIFIED ? "white" : color));
  const surface = heatmap(map, (point) => (isFinite(point) ? onScale(scale, metric.positionAt(point)) : null), {
    colorscale: "Viridis",
    hoverinfo: "skip",
    visible: low <= high,
    colorbar: { thickness: 12, outlinewidth: 0, xpad: 4, ...(scale === "log" && logTicks(low, high)) },
  });
  const traces = [
    statusLayer(map, colors),
    surface,
    glyphLayer(map, (point) => isBlank(point) && metric.labelAt(point).replace("inf", "∞"), INK),
    ...overlays(map, front, selected),
  ];
  return plot("cost", traces, { ...map.across.layout }, { ...map.up.layout });
}

function logTicks(low, high) {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const step = Math.ceil((last - first) / MOST_TICKS);
  const values = [];
  for (let power = first; power <= last; power += step) {
    values.push(...(last - first > 3 ? [1] : [1, 2, 5]).map((digit) => Number(`${digit}e${power}`)));
  }
  const text = (value) => (value < 1e-3 || value >= 1e5 ? value.toExponential() : String(value));
  return { tickvals: values.map(Math.log10), ticktext: values.map(text) };
}

// The designs to compare, their front, and of a crowd one design for each small patch of the chart.
function tradeOff(sweep, points, rival, goal) {
  const [x, y] = [rival.quantity, goal.quantity];
  const designs = comparable(sweep, points, x, y);
  const [across, up] = [extent(x, designs), extent(y, designs)];
  let dots = designs;
  if (designs.length > MOST_MARKS) {
    const [columns, rows] = [patches(x, across, DOT_GRID.columns), patches(y, up, DOT_GRID.rows)];
    const [xRanks, yRanks] = [x.ranks, y.ranks];
    const taken = new Int32Array(DOT_GRID.columns * DOT_GRID.rows).fill(NO_POINT);
    for (let i = 0; i < designs.length; i++) {
      const point = designs[i];
      taken[columns[xRanks[point] - 1] * DOT_GRID.rows + rows[yRanks[point] - 1]] = point;
    }
    dots = taken.filter((point) => point !== NO_POINT);
  }
  return { x, y, across, up, dots, count: designs.length, front: paretoFront(designs, rival, goal) };
}

// The patch, of `count` along the chart, in which each label of a quantity lies.
function patches(quantity, { low, high, scale }, count) {
  const [start, end] = [onScale(scale, low), onScale(scale, high)];
  const perUnit = (count - 1) / (end - start || 1);
  return Int32Array.from(quantity.positions, (x) => Math.round((onScale(scale, x) - start) * perUnit));
}

function drawPareto({ x, y, across, up, dots, count, front }, selected, where) {
  const drawn = spread(front, MOST_MARKS);
  byId("pareto-note").textContent = [
    count
      ? `◆ No other beats these in both: ${grouped(front.length)} of the ${counted(count, "design")} ${where}.`
      : `No design ${where} has both values.`,
    dots.length < count && "Of dots that overlap, one is drawn.",
    drawn.length < front.length && `${drawn.length} of the front are drawn.`,
  ].filter(Boolean).join(" ");
  const onFront = new Set(drawn);
  const traces = [
    pointable(dots.filter((point) => !onFront.has(point)), x, y, { marker: { size: 5, color: "#9aa3af" } }),
    pointable(drawn, x, y, { mode: "lines+markers", marker: frontMarker(9), line: { color: FRONT_COLOR } }),
    ...ring(selected, x, y),
  ];
  // A zoom lasts until the quantities change.
  const uirevision = JSON.stringify([x.name, y.name, across.scale, up.scale]);
  const [xaxis, yaxis] = [[x, across], [y, up]].map(([q, { scale, low, high }]) => axisLayout(q, scale, [low, high]));
  return plot("pareto", traces, { ...xaxis, uirevision }, { ...yaxis, uirevision });
}
