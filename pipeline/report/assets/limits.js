// Limits on any metric or axis, such as norm_L < 10. A design outside one of them is excluded.

const RELATIONS = {
  "<": (value, limit) => value < limit,
  "≤": (value, limit) => value <= limit,
  ">": (value, limit) => value > limit,
  "≥": (value, limit) => value >= limit,
};

class Limits {
  rows = [];
  #applied = "[]";

  constructor(sweep, quantities, onChange) {
    Object.assign(this, { sweep, quantities, onChange });
    byId("add-limit").onclick = () => this.add([firstRival(sweep, []).name, "<", ""]).value.focus();
  }

  add([name, relation, value]) {
    const options = (texts) => texts.map((text) => new Option(text, text));
    const row = {
      name: element("select", { ariaLabel: "what is limited" }, ...options(this.quantities.map((x) => x.name))),
      relation: element("select", { ariaLabel: "relation" }, ...options(Object.keys(RELATIONS))),
      value: element("input", { type: "number", step: "any", placeholder: "limit", ariaLabel: "limit", value }),
    };
    [row.name.value, row.relation.value] = [name, relation];
    const remove = element("button", { type: "button", ariaLabel: "remove the limit" }, "×");
    const line = element("span", { className: "limit" }, row.name, row.relation, row.value, remove);
    remove.onclick = () => {
      this.rows = this.rows.filter((other) => other !== row);
      line.remove();
      this.onChange();
    };
    byId("add-limit").before(line);
    this.rows.push(row);
    return row;
  }

  // Those that are filled in, each as a name, a relation and a number.
  chosen() {
    return this.rows
      .filter(({ name, relation, value }) => name.value && relation.value && Number.isFinite(value.valueAsNumber))
      .map(({ name, relation, value }) => [name.value, relation.value, value.valueAsNumber]);
  }

  // Values are compared as the page shows them. A design without a value meets no limit.
  apply() {
    const { status, sweptStatus, quantities } = this.sweep;
    const limits = this.chosen();
    if (JSON.stringify(limits) === this.#applied) return;
    this.#applied = JSON.stringify(limits);
    status.set(sweptStatus);
    for (const [name, relation, limit] of limits) {
      const { ranks, labels } = quantities.get(name);
      const isMet = Uint8Array.from([NaN, ...labels.map(numberOf)], (x) => RELATIONS[relation](x, limit));
      for (let point = 0; point < status.length; point++) {
        if (status[point] === CERTIFIED && !isMet[ranks[point]]) status[point] = EXCLUDED;
      }
    }
    const designs = (codes) => codes.reduce((sum, code) => sum + (code === CERTIFIED), 0);
    byId("limits-note").textContent = limits.length
      ? `Within the limits: ${grouped(designs(status))} of ${counted(designs(sweptStatus), "design")}.`
      : "";
  }
}
