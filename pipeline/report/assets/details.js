// The text of the page: the tooltip, the selected point, and what holds for the whole sweep.

const MEANINGS = {
  pending: "It has not been computed yet.",
  infeasible: "The conditions were found, numerically, to have no solution.",
  invalid: "Its values contradict each other, as when T1 is above T2.",
  failed: "The solvers broke down. A sweep with --retry-failed tries again.",
  unstable: "A sampling sequence in the range diverges.",
  inconclusive: "Neither a proof nor a counterexample was found.",
  excluded: "It is outside the limits, or was masked in Python.",
};
const MOST_LISTED_VALUES = 6;
const TOOLTIP_GAP = 14;

const entryText = (value) => String(Number(value.toPrecision(6)));

function filled(sweep, template, textOf) {
  return template.map((x) => (typeof x === "string" ? x : textOf(sweep.quantities.get(x.name)))).join("");
}

function valueTable(quantities, point, naming) {
  return table(quantities.map((x) => [x[naming], x.labelAt(point)]));
}

// What else lies in the cell of a point, where the maps take the best over some axes.
function cellText(slice, point) {
  const { status, outcomes } = slice.sweep;
  const counts = outcomes.map(() => 0);
  for (const other of slice.pointsIn(...slice.cellOf(point))) counts[status[other]]++;
  const parts = outcomes.flatMap(({ name }, i) => (counts[i] ? `${grouped(counts[i])} ${name}` : []));
  return `In this cell: ${parts.join(", ")}.`;
}

function showTooltip(slice, point, { clientX, clientY }) {
  const { sweep } = slice;
  const outcome = sweep.outcomes[sweep.status[point]];
  const metrics = sweep.sweptStatus[point] === CERTIFIED ? sweep.metrics : [];
  const tooltip = byId("tooltip");
  tooltip.replaceChildren(
    legendKey(outcome, outcome.name),
    valueTable([...sweep.axes.filter((axis) => axis.size > 1), ...metrics], point, "name"),
    slice.free.length ? remark(cellText(slice, point)) : "",
  );
  tooltip.hidden = false;
  const beside = (at, size, room) =>
    `${Math.max(0, at + TOOLTIP_GAP + size < room ? at + TOOLTIP_GAP : at - TOOLTIP_GAP - size)}px`;
  tooltip.style.left = beside(clientX, tooltip.offsetWidth, innerWidth);
  tooltip.style.top = beside(clientY, tooltip.offsetHeight, innerHeight);
}

function showPoint(slice, point) {
  const { sweep } = slice;
  const { name } = sweep.outcomes[sweep.status[point]];
  const place = sweep.axes.map((axis) => `${axis.name} = ${axis.labelAt(point)}`).join(", ");
  const part = (id, title, ...children) => element("div", { id }, element("h3", {}, title), ...children);
  const heading = element("h2", {}, `${name[0].toUpperCase()}${name.slice(1)} at ${place}`);
  const cell = slice.free.length ? remark(cellText(slice, point)) : "";
  if (sweep.status[point] !== CERTIFIED) {
    const why = element("div", {}, name === "excluded" ? "" : "This point has no design. ", MEANINGS[name], cell);
    return byId("point").replaceChildren(heading, why);
  }
  const claims = sweep.claims.map((x) => element("li", {}, filled(sweep, x, (q) => q.labelAt(point))));
  byId("point").replaceChildren(
    heading,
    part("figures", "Figures", valueTable(sweep.metrics, point, "long_name"), cell),
    part("claims", "Claims", element("ul", {}, ...claims), remark("Bounds are rounded outwards.")),
    part("gains", "Gains", ...gainTables(sweep, point)),
    part("python", "Get this design in Python, proved again", pythonLine(sweep, point)),
  );
}

function pythonLine(sweep, point) {
  const literalOf = (text) => (text.endsWith("inf") ? `float("${text}")` : text);
  const line = filled(sweep, sweep.python, (axis) => literalOf(axis.exactAt(point)));
  const code = element("code", {}, line);
  const button = element("button", { type: "button" }, "Copy");
  button.onclick = async () => {
    getSelection().selectAllChildren(code);
    try {
      await navigator.clipboard.writeText(line);
      button.textContent = "Copied";
    } catch {
      button.textContent = "Press Ctrl-C";
    }
  };
  return element("div", {}, code, button);
}

// The entries of the `index`th matrix of a stack.
function entries({ values, shape }, index) {
  const size = shape.reduce((a, b) => a * b);
  return values.subarray(index * size, (index + 1) * size);
}

function labelledRows(labels, width, values) {
  return labels.map((label, i) => [label, ...Array.from(values.subarray(i * width, (i + 1) * width), entryText)]);
}

function matrixAt(matrix, index) {
  const { name, long_name, rows, columns } = matrix;
  return matrixTable(`${name}, ${long_name}`, columns, labelledRows(rows, columns.length, entries(matrix, index)));
}

function gainTables(sweep, point) {
  const index = sweep.withGains.indexOf(point);
  if (index < 0) return ["They were left out, to keep this page small. The line below gets them."];
  const schedule = scheduleTable(sweep, index);
  // A schedule takes the place of F.
  const plain = sweep.gains.filter((x) => x.shape.length === 2 && !(schedule && x.name === "F"));
  const zero = plain.filter((gain) => entries(gain, index).every((value) => value === 0));
  const tables = plain.filter((gain) => !zero.includes(gain)).map((gain) => matrixAt(gain, index));
  return [
    element("div", { className: "matrices" }, schedule ?? "", ...tables),
    zero.length ? element("p", {}, [...zero.map((gain) => gain.name), "0"].join(" = ")) : "",
    remark("Rounded to six digits. The claims are for the gains in the store."),
  ];
}

function scheduleTable(sweep, index) {
  const [ends, gain] = ["schedule_edges", "schedule_F"].map((x) => sweep.gains.find(({ name }) => name === x));
  const edges = ends && gain ? Array.from(entries(ends, index).filter(Number.isFinite), entryText) : [];
  if (!edges.length) return null;
  const cells = edges.slice(1).map((edge, i) => `${edges[i]} to ${edge}`);
  const columns = gain.rows.flatMap((state) => gain.columns.map((output) => `${state}, ${output}`));
  const rows = labelledRows(cells, columns.length, entries(gain, index));
  return matrixTable("F, by the time since the last sample", columns, rows);
}

function showSweep(sweep) {
  document.title = byId("title").textContent = sweep.title;
  const total = sweep.outcomes.reduce((sum, { count }) => sum + count, 0);
  const keys = sweep.outcomes.filter((x) => x.count).map((x) => legendKey(x, `${grouped(x.count)} ${x.name}`));
  byId("counts").append(...[counted(total, "point"), ...keys].map((x) => element("li", {}, x)));

  const notify = (id, textContent) => Object.assign(byId(id), { textContent, hidden: false });
  const pending = sweep.outcomes[PENDING].count;
  if (pending) {
    const left = counted(pending, "point");
    notify("filling", `The sweep was not finished, with ${left} to go. The best may still improve.`);
  }
  if (sweep.reductions.length) {
    notify("reductions", `This page was reduced to stay small. ${sweep.reductions.join(" ")}`);
  }

  const values = ({ size, labels }) =>
    size > MOST_LISTED_VALUES ? `${grouped(size)} values from ${labels[0]} to ${labels.at(-1)}` : labels.join(", ");
  byId("grid").append(table(sweep.axes.map((axis) => [axis.name, values(axis)])));
  byId("constants").append(...sweep.constants.map((matrix) => matrixAt(matrix, 0)));
  byId("options").append(table(sweep.options));
  byId("versions").append(table(sweep.versions));
}
