// A canvas that pans and zooms over a network, by mouse, wheel and touch.

const MAP_MARGIN = 32; // pixels

/** `view` is {zoom, x, y}. Maps that share one pan and zoom together; `changed` is to redraw them all. */
class Viewport {
  constructor(canvas, network, view, changed) {
    Object.assign(this, { canvas, network, view, changed });
    this.width = network.x.reduce((a, b) => Math.max(a, b));
    this.height = network.y.reduce((a, b) => Math.max(a, b));
    this.x = new Float64Array(network.x.length);
    this.y = new Float64Array(network.y.length);
    this.leastZoom = 1;
    this.pointers = new Map();
    canvas.addEventListener("pointerdown", (event) => this.press(event));
    canvas.addEventListener("pointermove", (event) => this.move(event));
    canvas.addEventListener("pointerup", (event) => this.release(event));
    canvas.addEventListener("pointercancel", (event) => this.pointers.delete(event.pointerId));
    canvas.addEventListener("dblclick", (event) => this.zoom(2, event.offsetX, event.offsetY));
    canvas.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
  }

  /** Pixels for each unit of the layout, at which a box of this size fills the canvas. */
  scaleFor(width, height, margin) {
    const room = (pixels, extent) => Math.max(1, pixels - 2 * margin) / Math.max(extent, 1e-3);
    return Math.min(room(this.canvas.clientWidth, width), room(this.canvas.clientHeight, height));
  }

  get scale() {
    return this.view.zoom * this.scaleFor(this.width, this.height, MAP_MARGIN);
  }

  /** Works out each place's pixel, and returns a pen on a cleared canvas. */
  begin() {
    const { canvas, network, view, scale } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const [across, down] = [Math.round(width * devicePixelRatio), Math.round(height * devicePixelRatio)];
    if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
    const pen = canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width + 1, height + 1);
    for (let place = 0; place < this.x.length; place++) {
      this.x[place] = width / 2 + (network.x[place] - this.width / 2 - view.x) * scale;
      this.y[place] = height / 2 - (network.y[place] - this.height / 2 - view.y) * scale;
    }
    this.size = [width, height];
    return pen;
  }

  inSight(place) {
    const [x, y] = [this.x[place], this.y[place]];
    return x > -9 && x < this.size[0] + 9 && y > -9 && y < this.size[1] + 9;
  }

  /** The node nearest a pixel, or -1 if none is within reach. `bonus` gives some nodes a head start. */
  nearest(x, y, reach, bonus = () => 0) {
    let [nearest, least] = [-1, reach];
    for (let node = 0; node < this.network.ids.length; node++) {
      const distance = Math.hypot(this.x[node] - x, this.y[node] - y) - bonus(node);
      if (distance < least) [nearest, least] = [node, distance];
    }
    return nearest;
  }

  /** Keeps the point at (x, y) where it is. A factor of 0 shows the whole network. */
  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const { view, canvas, scale } = this;
    view.zoom = factor ? Math.min(5000, Math.max(this.leastZoom, view.zoom * factor)) : 1;
    view.x += (x - canvas.clientWidth / 2) * (1 / scale - 1 / this.scale);
    view.y -= (y - canvas.clientHeight / 2) * (1 / scale - 1 / this.scale);
    if (view.zoom === 1) view.x = view.y = 0;
    this.changed();
  }

  pan(across, down) {
    const { scale } = this;
    this.view.x -= across / scale;
    this.view.y += down / scale;
    this.changed();
  }

  /** Fills the canvas with these places, but shows at least `least` of the network's length. */
  fit(places, margin, least) {
    const span = (values) => {
      const chosen = places.map((place) => values[place]);
      return [chosen.reduce((a, b) => Math.min(a, b)), chosen.reduce((a, b) => Math.max(a, b))];
    };
    const [[left, right], [bottom, top]] = [span(this.network.x), span(this.network.y)];
    const wanted = this.scaleFor(Math.max(least, right - left), Math.max(least, top - bottom), margin);
    this.view.zoom = wanted / this.scaleFor(this.width, this.height, MAP_MARGIN);
    this.view.x = (left + right - this.width) / 2;
    this.view.y = (bottom + top - this.height) / 2;
    this.changed();
  }

  wheel(event) {
    // With nothing to zoom out of, the page scrolls.
    if (event.deltaY > 0 && this.view.zoom <= this.leastZoom) return;
    event.preventDefault();
    this.zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
  }

  press(event) {
    this.canvas.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    this.dragged = this.pointers.size > 1 ? Infinity : 0;
  }

  move(event) {
    const [before, now] = [this.pointers.get(event.pointerId), [event.offsetX, event.offsetY]];
    if (!before) return this.hover(...now);
    this.pointers.set(event.pointerId, now);
    const [across, down] = [now[0] - before[0], now[1] - before[1]];
    this.dragged += Math.hypot(across, down);
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (!other) return this.pan(across, down);
    const apart = ([x, y]) => Math.max(1, Math.hypot(x - other[0], y - other[1]));
    this.zoom(apart(now) / apart(before), ...other);
  }

  release(event) {
    if (this.pointers.delete(event.pointerId) && this.dragged < 6) this.tap(event.offsetX, event.offsetY);
  }
}
