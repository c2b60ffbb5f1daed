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
      const item = this.parts.legend.appendChild(element("li"));
      const canvas = Object.assign(element("canvas"), { width: 40, height: 40 });
      const pen = canvas.getContext("2d");
      pen.scale(2, 2);
      glyph.draw(pen, 10, 10, 5);
      item.append(canvas, glyph.label);
      if (status === "unfound") this.unfoundKey = item;
    }
  }

  listen() {
    const { parts } = this;
    const zoom = (factor) => () => this.panels[0].map.zoom(factor);
    const actions = {
      play: () => this.play(this.timer === null),
      back: () => this.jump(this.step - 1),
      forward: () => this.jump(this.step + 1),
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
    this.last = this.parts.slider.max = Math.max(...series.map((line) => line.x.length - 1));
    this.show(this.step);
  }

  show(step) {
    const { parts, data } = this;
    this.step = parts.slider.value = Math.max(0, Math.min(this.last, step));
    parts.position.textContent = `${data.labels.step} ${number(this.step)} of ${number(this.last)}`;
    this.unfoundKey.hidden = !parts.truth.checked;
    const faults = new Set(parts.truth.checked ? this.storm.faults : []);
    const reached = this.panels.map(({ track }) => Math.min(this.step, track.frames.length - 1));
    this.panels.forEach((panel, which) => {
      const frame = panel.track.frames[reached[which]];
      panel.map.show(panel.track.frames, reached[which], faults);
      panel.event.textContent = reached[which] < this.step ? "Done: all have service." : frame.event;
      panel.canvas.setAttribute("aria-label", `Map under ${panel.track.name}. ${frame.event}`);
      const readings = ["time", "dark", "cost"].map((key) => {
        const reading = element("div");
        reading.append(element("dt", data.labels[key]), element("dd", number(frame[key])));
        return reading;
      });
      panel.readings.replaceChildren(...readings);
    });
    this.markChart(reached);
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
    const stride = Math.ceil(this.last / 400);
    const advance = () => {
      this.show(this.step + stride);
      if (this.step === this.last) this.play(false);
    };
    this.timer = setInterval(advance, Math.max(60, Math.min(800, 20000 / this.last)));
  }
}
