// The replay: one slider drives a panel for each of two policies.

class Replay {
  constructor(host, data) {
    this.data = data;
    this.parts = fromTemplate("replay", host);
    this.view = { zoom: 1, x: 0, y: 0 };
    this.step = data.recorded;
    this.timer = null;
    this.parts.caption.textContent = data.replayCaption;
    this.parts.storm.append(...data.storms.map((storm) => element("option", storm.name)));
    this.parts.storm.hidden = data.storms.length < 2;
    this.panels = data.storms[0].tracks.slice(0, 2).map((_, index) => this.addPanel(index));
    this.addLegend();
    this.listen();
    this.choose();
  }

  get storm() {
    return this.data.storms[this.parts.storm.selectedIndex];
  }

  addPanel(index) {
    const panel = fromTemplate("panel", this.parts.panels);
    panel.policy.append(...this.storm.tracks.map((track) => element("option", track.name)));
    panel.policy.selectedIndex = index;
    panel.policy.addEventListener("change", () => this.choose());
    const redraw = () => this.panels.forEach(({ map }) => map.draw());
    panel.map = new NetworkMap(panel.canvas, panel.tip, this.data.network, this.view, redraw);
    return panel;
  }

  addLegend() {
    for (const [status, glyph] of Object.entries(this.panels[0].map.glyphs)) {
      if (status === "crew" && this.storm.tracks[0].crews) continue; // several crews go by their names
      const item = addKey(this.parts.legend, glyph);
      if (status === "unfound") this.unfoundKey = item;
    }
  }

  listen() {
    const { parts } = this;
    const zoom = (factor) => () => this.panels[0].map.zoom(factor);
    const actions = {
      play: () => this.play(this.timer === null),
      back: () => this.jump(this.neighbour(-1)),
      forward: () => this.jump(this.neighbour(1)),
      in: zoom(1.6),
      out: zoom(1 / 1.6),
      fit: zoom(0),
    };
    for (const [name, action] of Object.entries(actions)) parts[name].addEventListener("click", action);
    this.keys = {
      ArrowLeft: actions.back,
      ArrowRight: actions.forward,
      Home: () => this.jump(0),
      End: () => this.jump(this.last),
      " ": actions.play,
      "+": actions.in,
      "=": actions.in,
      "-": actions.out,
      0: actions.fit,
    };
    parts.slider.addEventListener("input", () => this.jump(Number(parts.slider.value)));
    parts.storm.addEventListener("change", () => this.choose());
    parts.truth.addEventListener("change", () => this.show(this.step));
    addEventListener("resize", () => this.choose());
  }

  /** Takes up the storm and the policies that are selected. */
  choose() {
    const { labels } = this.data;
    for (const panel of this.panels) {
      panel.track = this.storm.tracks[panel.policy.selectedIndex];
      panel.swatch.replaceChildren();
      swatch(panel.swatch, panel.track.style);
      panel.total.textContent = `Final cost ${number(panel.track.frames.at(-1).cost)} ${labels.costUnit}`;
    }
    const series = this.panels.map(({ track }) => ({
      style: track.style,
      x: track.frames.map((frame) => frame.time),
      y: track.frames.map((frame) => frame.dark),
    }));
    const options = { height: 190, xLabel: labels.time, yLabel: `${labels.dark} in this storm`, steps: true };
    this.markChart = drawChart(this.parts.chart, series, options);
    this.last = this.parts.slider.max = this.measure();
    this.show(this.step);
  }

  /** The slider's last position. */
  measure() {
    return Math.max(...this.panels.map(({ track }) => track.frames.length - 1));
  }

  neighbour(direction) {
    return this.step + direction;
  }

  position() {
    return `${this.data.labels.step} ${number(this.step)} of ${number(this.last)}`;
  }

  /** What a panel shows at the slider's position: a frame's number, its readings, and the crew on the map. */
  moment({ track: { frames } }) {
    const reached = Math.min(this.step, frames.length - 1);
    const places = frames.slice(0, reached + 1).map((frame) => frame.crew);
    const scene = { ring: places.at(-1), trails: [{ colour: this.data.network.colours.route, places }] };
    return { reached, frame: frames[reached], scene };
  }

  show(step) {
    const { parts, data } = this;
    parts.slider.value = this.step = Math.max(0, Math.min(this.last, step));
    parts.position.textContent = this.position();
    this.unfoundKey.hidden = !parts.truth.checked;
    const faults = new Set(parts.truth.checked ? this.storm.faults : []);
    const moments = this.panels.map((panel) => this.moment(panel));
    this.panels.forEach((panel, which) => {
      const { reached, frame, scene, over = reached < this.step } = moments[which];
      const marks = new Uint8Array(data.network.ids.length);
      for (const past of panel.track.frames.slice(0, reached + 1))
        for (const [node, mark] of past.marks) marks[node] = mark;
      panel.map.show({ marks, faults, ...scene });
      panel.event.textContent = over ? "Done: all have service." : frame.event;
      panel.canvas.setAttribute("aria-label", `Map under ${panel.track.name}. ${frame.event}`);
      const readings = ["time", "dark", "cost"].map((key) => {
        const reading = element("div");
        reading.append(element("dt", data.labels[key]), element("dd", number(frame[key])));
        return reading;
      });
      panel.readings.replaceChildren(...readings);
    });
    this.markChart(moments.map(({ reached }) => reached));
  }

  jump(step) {
    this.play(false);
    this.show(step);
  }

  play(on) {
    clearInterval(this.timer);
    this.timer = null;
    this.parts.play.textContent = on ? "Pause" : "Play";
    if (!on) return;
    if (this.step === this.last) this.show(0);
    const [stride, milliseconds] = this.pace();
    const advance = () => {
      this.show(this.step + stride);
      if (this.step === this.last) this.play(false);
    };
    this.timer = setInterval(advance, milliseconds);
  }

  pace() {
    return [Math.ceil(this.last / 400), Math.max(60, Math.min(800, 20000 / this.last))];
  }
}
