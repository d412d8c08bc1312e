// The designs on the Pareto front, as a table on the page and as a CSV file.

const MOST_LISTED_DESIGNS = 200;

function listFront(sweep, front, selected, select) {
  byId("front-count").textContent = `List the ${counted(front.length, "design")} on the front`;
  byId("save-front").disabled = !front.length;
  if (!byId("front").open) return;
  const columns = [...sweep.axes.filter((axis) => axis.size > 1), ...sweep.metrics];
  const head = element("tr", {}, ...columns.map((x) => element("th", { title: x.long_name }, x.name)));
  const listed = spread(front, MOST_LISTED_DESIGNS);
  const rows = listed.map((point) => {
    const cells = columns.map((x) => element("td", {}, x.labelAt(point)));
    const properties = { className: point === selected ? "selected" : "", onclick: () => select(point) };
    return element("tr", properties, ...cells);
  });
  byId("front-list").replaceChildren(
    element("table", {}, element("thead", {}, head), element("tbody", {}, ...rows)),
    listed.length < front.length ? remark(`${listed.length} are listed. The file has all.`) : "",
  );
}

// A spreadsheet takes a cell that begins with one of these signs for a formula, even in quotes.
function csvText(name) {
  return `"${name.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;
}

// The axes are written in full, so that a row addresses its point in the store.
function frontAsCsv({ axes, metrics }, front) {
  const row = (point) => [
    ...axes.map((axis) => axis.exactAt(point)),
    ...metrics.map((metric) => (metric.ranks[point] ? metric.labelAt(point) : "")),
  ];
  const lines = [[...axes, ...metrics].map((x) => csvText(x.name)), ...front.map(row)];
  // Without the byte order mark, Excel does not read UTF-8.
  return `\ufeff${lines.map((cells) => cells.join(",")).join("\r\n")}\r\n`;
}

function saveFront(sweep, front) {
  const href = URL.createObjectURL(new Blob([frontAsCsv(sweep, front)], { type: "text/csv" }));
  element("a", { href, download: `${sweep.title.replace(/\.zarr$/, "")} front.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
