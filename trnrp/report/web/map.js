// The network on a canvas. Both panels share one view, so they pan and zoom together.

const [UNMARKED, FAULT, REPAIRED, SOUND] = [0, 1, 2, 3]; // as in replay.py
const LEGS_IN_FULL = 4;

/** Each status has a shape as well as a colour. `r` is a radius in pixels. */
function glyphs(colours) {
  const paint = (pen, fill, edge, width) => {
    Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: width });
    pen.fill();
    if (width) pen.stroke();
  };
  const disc = (scale, fill, edge, width) => (pen, x, y, r) => {
    pen.beginPath();
    pen.arc(x, y, r * scale, 0, 2 * Math.PI);
    paint(pen, fill, edge, width * Math.min(1, r / 4));
  };
  const polygon = (corners, fill, edge, width) => (pen, x, y, r) => {
    pen.beginPath();
    for (const [across, down] of corners) pen.lineTo(x + across * r, y + down * r);
    pen.closePath();
    paint(pen, fill, edge, width * Math.min(1, r / 4));
  };
  const square = [[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]];
  const triangle = [[0, -1.6], [1.5, 1.1], [-1.5, 1.1]];
  const house = [[0, -1.4], [1.2, -0.2], [1.2, 1.1], [-1.2, 1.1], [-1.2, -0.2]];
  return {
    served: { label: "Has service", draw: disc(0.7, colours.served, "#fff", 0) },
    hidden: { label: "Dark, state unknown", draw: disc(0.8, "#fff", colours.dark, 1.5) },
    sound: { label: "Inspected, no fault", draw: polygon(square, "#fff", colours.route, 1.7) },
    repaired: { label: "Repaired", draw: polygon(square, colours.route, "#fff", 1) },
    unfound: { label: "Fault not yet found", draw: polygon(triangle, "#fff", colours.fault, 1.5) },
    fault: { label: "Known fault", draw: polygon(triangle, colours.fault, "#fff", 1) },
    depot: { label: "Depot", draw: polygon(house, colours.dark, "#fff", 1) },
    crew: { label: "Crew", draw: disc(1.75, "#0072b21f", colours.route, 2.2) },
  };
}

class NetworkMap {
  constructor(canvas, tip, network, view, changed) {
    Object.assign(this, { canvas, tip, network, view, changed });
    this.glyphs = glyphs(network.colours);
    this.width = network.x.reduce((a, b) => Math.max(a, b));
    this.height = network.y.reduce((a, b) => Math.max(a, b));
    canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
    canvas.addEventListener("pointermove", (event) => (event.buttons ? this.pan(event) : this.point(event)));
    canvas.addEventListener("pointerleave", () => (tip.hidden = true));
    canvas.addEventListener("dblclick", (event) => this.zoom(2, event.offsetX, event.offsetY));
    canvas.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
  }

  get scale() {
    const room = (pixels, extent) => (pixels - 64) / Math.max(extent, 1e-3);
    const { clientWidth, clientHeight } = this.canvas;
    return this.view.zoom * Math.min(room(clientWidth, this.width), room(clientHeight, this.height));
  }

  wheel(event) {
    if (event.deltaY > 0 && this.view.zoom === 1) return; // nothing to zoom out of, so let the page scroll
    event.preventDefault();
    this.zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
  }

  /** Keeps the point at (x, y) where it is. */
  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const { view, canvas, scale } = this;
    view.zoom = Math.min(5000, Math.max(1, view.zoom * factor));
    view.x += (x - canvas.clientWidth / 2) * (1 / scale - 1 / this.scale);
    view.y -= (y - canvas.clientHeight / 2) * (1 / scale - 1 / this.scale);
    if (view.zoom === 1) view.x = view.y = 0;
    this.changed();
  }

  pan(event) {
    this.view.x -= event.movementX / this.scale;
    this.view.y += event.movementY / this.scale;
    this.changed();
  }

  point({ offsetX, offsetY }) {
    const { ids, customers } = this.network;
    let [nearest, least] = [-1, 14];
    for (let node = 0; node < ids.length; node++) {
      const distance = Math.hypot(this.x[node] - offsetX, this.y[node] - offsetY);
      if (distance < least) [nearest, least] = [node, distance];
    }
    this.tip.hidden = true;
    if (nearest < 0) return;
    const status = this.status[nearest];
    const stillDark = this.dark[nearest] && (status === "repaired" || status === "sound") ? ", still dark" : "";
    const load = `${this.network.weight}: ${number(customers[nearest])}`;
    showTip(this.tip, `${ids[nearest]}\n${this.glyphs[status].label}${stillDark}\n${load}`, offsetX, offsetY);
  }

  /** Works out what the crew knew after this frame. `faults` are the storm's true ones, if they are to show. */
  show(frames, step, faults) {
    const { order, parent } = this.network;
    const marks = new Uint8Array(order.length);
    this.route = frames.slice(0, step + 1).map((frame) => frame.crew);
    for (const frame of frames.slice(0, step + 1)) for (const [node, mark] of frame.marks) marks[node] = mark;
    this.dark = new Uint8Array(order.length);
    this.status = new Array(order.length);
    for (const node of order) {
      const dark = (this.dark[node] = marks[node] === FAULT || this.dark[parent[node]] === 1);
      const unmarked = dark ? (faults.has(node) ? "unfound" : "hidden") : "served";
      this.status[node] = { [FAULT]: "fault", [REPAIRED]: "repaired", [SOUND]: "sound" }[marks[node]] ?? unmarked;
    }
    this.draw();
  }

  draw() {
    const { canvas, network, view, scale } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineJoin = pen.lineCap = "round";
    this.tip.hidden = true;
    this.x = network.x.map((x) => width / 2 + (x - this.width / 2 - view.x) * scale);
    this.y = network.y.map((y) => height / 2 - (y - this.height / 2 - view.y) * scale);
    const seen = network.order.filter(
      (node) => this.x[node] > -9 && this.x[node] < width + 9 && this.y[node] > -9 && this.y[node] < height + 9,
    );
    const radius = Math.min(5.5, 45 / Math.sqrt(seen.length + 1));
    this.drawLines(pen, radius);
    this.drawRoute(pen, radius);
    this.drawNodes(pen, seen, radius);
    if (seen.length <= 130) this.drawNames(pen, seen, radius);
  }

  drawLines(pen, radius) {
    const { order, parent, colours } = this.network;
    for (const dark of [0, 1]) {
      pen.beginPath();
      for (const node of order) {
        if (parent[node] < 0 || this.dark[node] !== dark) continue;
        pen.moveTo(this.x[parent[node]], this.y[parent[node]]);
        pen.lineTo(this.x[node], this.y[node]);
      }
      pen.strokeStyle = dark ? colours.dark : colours.served;
      pen.lineWidth = Math.max(0.9, radius * 0.36);
      pen.stroke();
    }
  }

  /** Legs bow a little, so that they stay apart from the lines that they follow. Older ones fade. */
  drawRoute(pen, radius) {
    const { x, y, route } = this;
    pen.strokeStyle = this.network.colours.route;
    for (let leg = 1; leg < route.length; leg++) {
      const [from, to] = [route[leg - 1], route[leg]];
      const [across, down] = [x[to] - x[from], y[to] - y[from]];
      const recent = leg >= route.length - LEGS_IN_FULL;
      pen.globalAlpha = recent ? 0.9 : Math.max(0.12, Math.min(0.45, 4 / Math.sqrt(route.length)));
      pen.lineWidth = recent ? 1.8 : Math.max(0.9, radius / 4);
      pen.beginPath();
      pen.moveTo(x[from], y[from]);
      pen.quadraticCurveTo(x[from] + across / 2 + down / 7, y[from] + down / 2 - across / 7, x[to], y[to]);
      pen.stroke();
    }
    pen.globalAlpha = 1;
  }

  drawNodes(pen, seen, radius) {
    const groups = Object.fromEntries(Object.keys(this.glyphs).map((status) => [status, []]));
    for (const node of seen) groups[this.status[node]].push(node);
    groups.depot.push(this.network.ids.length);
    groups.crew.push(this.route.at(-1));
    for (const [status, nodes] of Object.entries(groups)) {
      const plain = status === "served" || status === "hidden";
      if (plain && radius < 1.6) continue; // at this density the lines say it better
      const size = plain ? radius : Math.max(radius, Math.min(5, 1.2 + 20 / Math.sqrt(nodes.length)));
      for (const node of nodes) this.glyphs[status].draw(pen, this.x[node], this.y[node], size);
    }
  }

  /** Each name takes the side with the most room, known faults first. One that has no room is left out. */
  drawNames(pen, seen, radius) {
    const { x, y, network } = this;
    Object.assign(pen, { font: `11px ${getComputedStyle(this.canvas).fontFamily}`, lineWidth: 3 });
    Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
    Object.assign(pen, { strokeStyle: "#fbfcfd", fillStyle: network.colours.dark });
    // A box is its centre, half its width and half its height.
    const taken = [...seen, network.ids.length].map((node) => [x[node], y[node], radius, radius]);
    const gap = ([a, b, c, d], [e, f, g, h]) => Math.max(Math.abs(a - e) - c - g, Math.abs(b - f) - d - h);
    const room = (box) => taken.reduce((least, other) => Math.min(least, gap(box, other)), 3.5);
    const urgent = (node) => Number(this.status[node] === "fault");
    for (const node of [...seen].sort((a, b) => urgent(b) - urgent(a))) {
      const id = network.ids[node];
      const name = id.length > 24 ? `${id.slice(0, 23)}…` : id;
      const half = pen.measureText(name).width / 2;
      const clear = radius + (node === this.route.at(-1) ? 6 : 4);
      const place = ([across, down]) => [x[node] + across * (clear + half), y[node] + down * (clear + 5), half, 5];
      const box = this.sidesOf(node).map(place).reduce((best, next) => (room(next) > room(best) ? next : best));
      if (room(box) < 1) continue;
      taken.push(box);
      pen.strokeText(name, box[0], box[1]);
      pen.fillText(name, box[0], box[1]);
    }
  }

  /** The eight sides of a node, those that no line leaves by first. */
  sidesOf(node) {
    const { parent, order } = this.network;
    const linked = order.filter((other) => parent[other] === node || parent[node] === other);
    const bearings = linked.map((other) => Math.atan2(this.y[other] - this.y[node], this.x[other] - this.x[node]));
    const crossed = ([across, down]) => bearings.some((to) => Math.cos(to - Math.atan2(down, across)) > 0.85);
    const sides = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -0.6], [-1, -0.6], [1, 0.6], [-1, 0.6]];
    return sides.sort((a, b) => crossed(a) - crossed(b));
  }
}
