// The menus and the sliders. They hold the state of the view.

const MENUS = ["x", "y", "metric", "metric-sense", "among", "rival", "rival-sense"];

class Controls {
  // `onSlice` is called when the maps change, and `onFront` when only the front does.
  constructor(sweep, view, onSlice, onFront) {
    this.sweep = sweep;
    const axes = sweep.first_axes.map((name) => sweep.quantities.get(name));
    const varying = axes.filter((axis, i) => axis.size > 1 || i === 0);
    const rivals = [...sweep.metrics, ...varying];
    offer("x", varying, varying[0]);
    offer("y", [...varying, NO_AXIS], varying[1] ?? NO_AXIS);
    offer("metric", sweep.metrics, sweep.metrics[0]);
    offer("rival", rivals, firstRival(sweep, varying));
    for (const id of ["metric", "rival"]) {
      byId(`${id}-sense`).append(new Option("least", 1), new Option("largest", -1));
      this.#resetSense(id);
      byId(id).addEventListener("input", () => this.#resetSense(id));
    }
    this.sliders = new Map(varying.map((axis) => [axis, new Slider(axis)]));
    byId("sliders").append(...[...this.sliders.values()].map((slider) => slider.row));
    this.limits = new Limits(sweep, rivals, onSlice);
    this.#restore(view);
    this.#swapOnClash();
    byId("controls").addEventListener("submit", (event) => event.preventDefault());
    byId("among").addEventListener("input", () => this.#keepRivalVarying());
    byId("controls").addEventListener("input", onSlice);
    for (const id of ["rival", "rival-sense", "among"]) byId(id).addEventListener("input", onFront);
  }

  goal(id) {
    return { quantity: this.#chosen(id), sign: Number(byId(`${id}-sense`).value) };
  }

  slice() {
    this.limits.apply();
    const [x, y] = [this.#chosen("x"), this.#chosen("y")];
    const fixed = new Map();
    for (const [axis, slider] of this.sliders) {
      slider.row.hidden = axis === x || axis === y;
      if (!slider.row.hidden && !slider.best.checked) fixed.set(axis, slider.range.valueAsNumber);
    }
    return new Slice(this.sweep, x, y, this.goal("metric"), fixed);
  }

  // A slider that takes the best shows what that is at the selected point.
  follow(point) {
    for (const slider of this.sliders.values()) slider.follow(point);
  }

  view() {
    const fixed = [...this.sliders.values()].filter((slider) => !slider.best.checked);
    return {
      menus: Object.fromEntries(MENUS.map((id) => [id, byId(id).value])),
      fixed: Object.fromEntries(fixed.map(({ axis, range }) => [axis.name, axis.exact[range.value]])),
      limits: this.limits.chosen(),
    };
  }

  #restore({ menus, fixed, limits }) {
    for (const id of MENUS) {
      if ([...byId(id).options].some((option) => option.value === menus?.[id])) byId(id).value = menus[id];
    }
    if (byId("x").value === byId("y").value) byId("y").value = NO_AXIS.name;
    for (const { axis, range, best } of this.sliders.values()) {
      const index = axis.exact.indexOf(fixed?.[axis.name]);
      if (index >= 0) [range.value, best.checked] = [index, false];
    }
    for (const limit of [limits].flat().filter(Array.isArray)) {
      if (this.limits.quantities.some(({ name }) => name === limit[0])) this.limits.add(limit);
    }
  }

  #chosen(id) {
    return this.sweep.quantities.get(byId(id).value) ?? NO_AXIS;
  }

  #resetSense(id) {
    byId(`${id}-sense`).value = this.#chosen(id).more_is_better ? -1 : 1;
  }

  // Within one cell, an axis of the map has a single value.
  #keepRivalVarying() {
    if (byId("among").value === "cell" && ["x", "y"].some((id) => byId(id).value === byId("rival").value)) {
      byId("rival").value = firstRival(this.sweep, []).name;
      this.#resetSense("rival");
    }
  }

  #swapOnClash() {
    const [x, y] = [byId("x"), byId("y")];
    let before = [x.value, y.value];
    const settle = (event) => {
      if (x.value === y.value) {
        if (event.target === x) y.value = before[0];
        else if (before[1]) x.value = before[1];
        else x.selectedIndex = (x.selectedIndex + 1) % x.length;
      }
      if (x.value === y.value) y.value = NO_AXIS.name;
      before = [x.value, y.value];
    };
    for (const menu of [x, y]) menu.addEventListener("input", settle);
  }
}

class Slider {
  constructor(axis) {
    this.axis = axis;
    this.range = element("input", { type: "range", max: axis.size - 1, value: 0, ariaLabel: axis.name });
    this.best = element("input", { type: "checkbox", checked: true, ariaLabel: `best over ${axis.name}` });
    this.output = element("output", {});
    this.range.oninput = () => (this.best.checked = false);
    const name = element("span", { title: axis.long_name }, axis.name);
    const parts = [name, this.range, this.output, element("label", {}, this.best, " best")];
    this.row = element("div", { className: "slider" }, ...parts);
  }

  follow(point) {
    if (this.best.checked) this.range.value = this.axis.indexAt(point);
    this.range.ariaValueText = this.output.value = this.axis.labels[this.range.value];
    this.row.classList.toggle("free", this.best.checked);
  }
}

function offer(id, quantities, first) {
  const option = (x) => element("option", { value: x.name, title: x.long_name }, x.name || "nothing");
  byId(id).append(...quantities.map(option));
  byId(id).value = first.name;
}

// What a low cost is usually traded for: rarer samples, a faster decay, or else a small gain.
function firstRival(sweep, varying) {
  const wanted = varying.find((axis) => axis.more_is_better && axis.size > 1);
  return wanted ?? sweep.quantities.get("norm_F") ?? sweep.metrics[1];
}
