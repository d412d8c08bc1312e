// Links the controls, the charts and the selected point.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

class Page {
  zoom = {};
  #isDue = false;

  constructor(sweep) {
    this.sweep = sweep;
    const view = keptView();
    this.controls = new Controls(sweep, view, () => this.reslice(), () => this.update({ tradeOff: null }));
    this.slice = this.controls.slice();
    const candidates = [pointAt(sweep, view.point), this.slice.bestOf(this.slice.points())];
    this.selected = candidates.find((point) => point !== NO_POINT) ?? this.slice.bestIn(0, 0);
    for (const side of "xy") {
      const range = view.zoom?.[side];
      const isSameAxis = view.menus?.[side] === this.slice[side].name;
      if (isSameAxis && Array.isArray(range) && range[0] < range[1]) this.zoom[side] = range;
    }
    byId("front").open = view.listed === true;
  }

  // The selection stays in its cell.
  reslice() {
    const slice = this.controls.slice();
    const zoom = slice.x === this.slice.x && slice.y === this.slice.y ? this.zoom : {};
    const selected = slice.bestIn(...slice.cellOf(this.selected));
    this.update({ slice, zoom, selected, map: null, tradeOff: null });
  }

  select(selected) {
    this.update({ selected, tradeOff: byId("among").value === "cell" ? null : this.tradeOff });
  }

  // Draws once for each frame, however fast a slider moves.
  update(changes) {
    Object.assign(this, changes);
    document.body.ariaBusy = "true";
    if (!this.#isDue) requestAnimationFrame(() => this.draw());
    this.#isDue = true;
  }

  async draw() {
    this.#isDue = false;
    const { sweep, slice, selected, controls } = this;
    const inCell = byId("among").value === "cell";
    this.map ??= mapOf(slice, this.zoom);
    this.tradeOff ??= tradeOff(
      sweep,
      inCell ? slice.pointsIn(...slice.cellOf(selected)) : slice.points(),
      controls.goal("rival"),
      slice.goal,
    );
    controls.follow(selected);
    showPoint(slice, selected);
    listFront(sweep, this.tradeOff.front, selected, (point) => this.select(point));
    keepView({ ...controls.view(), point: addressOf(sweep, selected), zoom: this.zoom, listed: byId("front").open });
    const designs = sweep.status[selected] === CERTIFIED ? [selected] : [];
    await Promise.all([
      drawFeasibility(this.map, this.tradeOff.front, selected),
      drawCost(this.map, this.tradeOff.front, selected),
      drawPareto(this.tradeOff, designs, inCell ? "in the selected cell" : "behind the map"),
    ]);
    document.body.ariaBusy = String(this.#isDue);
  }

  listen() {
    const hideTooltip = () => (byId("tooltip").hidden = true);
    addEventListener("scroll", hideTooltip);
    // An address that is pasted over this one differs only after the #, which loads nothing.
    addEventListener("hashchange", () => location.reload());
    byId("front").addEventListener("toggle", () => this.update({}));
    byId("save-front").onclick = () => saveFront(this.sweep, this.tradeOff.front);
    for (const chart of ["feasibility", "cost", "pareto"].map(byId)) {
      chart.on("plotly_click", ({ points }) => this.select(points[0].customdata));
      chart.on("plotly_hover", ({ points, event }) => showTooltip(this.slice, points[0].customdata, event));
      chart.on("plotly_unhover", hideTooltip);
    }
    for (const map of ["feasibility", "cost"].map(byId)) {
      map.on("plotly_relayout", (change) => this.#zoomBoth(change));
      map.on("plotly_click", () => map.focus({ preventScroll: true }));
      map.addEventListener("keydown", (event) => this.#step(event));
    }
  }

  #zoomBoth(change) {
    const zoom = { ...this.zoom };
    for (const side of this.slice.y === NO_AXIS ? "x" : "xy") {
      const ends = [0, 1].map((end) => change[`${side}axis.range[${end}]`]);
      if (ends.some(Number.isFinite)) {
        const drawn = (side === "x" ? this.map.across : this.map.up).layout.range;
        zoom[side] = ends.map((end, i) => end ?? drawn[i]);
      }
      if (change[`${side}axis.autorange`]) delete zoom[side];
    }
    if (JSON.stringify(zoom) !== JSON.stringify(this.zoom)) this.update({ zoom, map: null });
  }

  #step(event) {
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    const { slice } = this;
    const [column, row] = slice.cellOf(this.selected).map((index, i) => index + ARROWS[event.key][i]);
    if (column in slice.x.labels && row in slice.y.labels) this.select(slice.bestIn(column, row));
  }
}

const sweep = await unpackedSweep(JSON.parse(byId("contents").textContent));
showSweep(sweep);
byId("loading").hidden = true;
const page = new Page(sweep);
await page.draw();
page.listen();
