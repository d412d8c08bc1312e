// Building blocks of the page. A string always becomes a text node, so no name is read as markup.

// They tell the rarer outcomes apart without colour.
const GLYPHS = { pending: "…", failed: "×", inconclusive: "?" };

const byId = (id) => document.getElementById(id);
const grouped = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function remark(text) {
  return element("p", { className: "remark" }, text);
}

// Each row is a heading and its cells.
function tableRows(rows) {
  return rows.map(([heading, ...cells]) =>
    element("tr", {}, element("th", {}, heading), ...cells.map((x) => element("td", {}, x))),
  );
}

function table(rows) {
  return element("table", {}, ...tableRows(rows));
}

function matrixTable(caption, columns, rows) {
  const head = element("tr", {}, ...["", ...columns].map((name) => element("th", {}, name)));
  const parts = [element("thead", {}, head), element("tbody", {}, ...tableRows(rows))];
  const scrolling = element("div", {}, element("table", {}, ...parts));
  return element("div", { className: "matrix" }, element("h4", {}, caption), scrolling);
}

function legendKey(outcome, text) {
  const swatch = element("span", { className: "swatch", ariaHidden: "true" });
  swatch.append(GLYPHS[outcome.name] ?? "");
  swatch.style.background = outcome.color;
  return element("span", { className: "key" }, swatch, text);
}
