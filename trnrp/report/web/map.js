// The network and its crews on a canvas, for the report page and the console.

const [UNMARKED, FAULT, REPAIRED, SOUND] = [0, 1, 2, 3]; // as in replay.py
const LEGS_IN_FULL = 4;
const MOST_SHADED = 1500; // nodes in sight; a wide stroke along more would slow panning
const MOST_NAMES = 130; // with more nodes in sight, only faults are named

/**
 * What is drawn is a scene:
 *   marks   one of the four marks for each node
 *   faults  the set of true faults, if those not yet found are to show
 *   trails  [{colour, places}], the ways that crews have come
 *   ring    the place of a lone crew, which needs no name
 *   crews   as `CrewLayer` takes them
 *   notes   a Map from a node to words that follow its name
 *   soundWhileDark  true to drop the mark of an inspection once the node has service
 *   chosen  a node to highlight, with all that it feeds
 */
class NetworkMap extends Viewport {
  constructor(canvas, tip, network, view, changed) {
    super(canvas, network, view, changed);
    this.tip = tip;
    this.covered = []; // boxes that words keep out of
    this.glyphs = glyphs(network.colours);
    this.font = getComputedStyle(canvas).fontFamily;
    canvas.addEventListener("pointerleave", () => (tip.hidden = true));
  }

  nodeAt(x, y) {
    return this.scene ? this.nearest(x, y, 14, (node) => (this.status[node] === "fault" ? 5 : 0)) : -1;
  }

  hover(x, y) {
    const node = this.nodeAt(x, y);
    this.tip.hidden = true;
    if (node < 0) return;
    const { ids, customers, weight } = this.network;
    showTip(this.tip, `${ids[node]}\n${this.describe(node)}\n${weight}: ${number(customers[node])}`, x, y);
  }

  tap(x, y) {
    this.hover(x, y);
  }

  describe(node) {
    const status = this.status[node];
    const stillDark = this.dark[node] && (status === "repaired" || status === "sound");
    return this.glyphs[status].label + (stillDark ? ", still dark" : "");
  }

  show(scene) {
    const { order, parent } = this.network;
    const { marks, faults, chosen } = (this.scene = scene);
    const marked = { [FAULT]: "fault", [REPAIRED]: "repaired", [SOUND]: "sound" };
    this.dark = new Uint8Array(order.length);
    this.highlighted = new Uint8Array(order.length);
    this.status = new Array(order.length);
    for (const node of order) {
      const dark = (this.dark[node] = marks[node] === FAULT || this.dark[parent[node]] === 1);
      this.highlighted[node] = node === chosen || this.highlighted[parent[node]] === 1;
      this.status[node] = marked[marks[node]] ?? (dark ? (faults?.has(node) ? "unfound" : "hidden") : "served");
    }
    this.draw();
  }

  draw() {
    if (!this.scene) return;
    const { network, scene } = this;
    const pen = this.begin();
    pen.lineJoin = pen.lineCap = "round";
    this.tip.hidden = true;
    const seen = network.order.filter((node) => this.inSight(node));
    const radius = Math.min(
      5.5,
      Math.min(45, Math.sqrt(this.size[0] * this.size[1]) / 12) / Math.sqrt(seen.length + 1),
    );
    const crews = new CrewLayer(this, pen, scene.crews ?? []);
    const labels = new Labels(this, pen);
    const { shade } = network.colours;
    if (shade && seen.length <= MOST_SHADED) this.drawLines(pen, (node) => this.dark[node], shade, 4 + 5 * radius);
    if (scene.chosen >= 0) this.drawChosen(pen);
    crews.drawPatrols();
    const width = Math.max(0.9, radius * 0.36);
    this.drawLines(pen, (node) => !this.dark[node], network.colours.served, width * (network.bold ?? 1));
    this.drawLines(pen, (node) => this.dark[node], network.colours.dark, width * (network.bold ?? 1) ** 1.5);
    for (const trail of scene.trails ?? []) this.drawTrail(pen, trail, radius);
    crews.drawTrips();
    this.drawNodes(pen, seen, radius);
    const faults = seen.filter((node) => this.status[node] === "fault").slice(0, MOST_NAMES);
    const few = seen.length <= MOST_NAMES;
    for (const node of [...(few ? seen : faults), network.ids.length]) labels.keepClear(node, few ? radius : 6);
    this.badges = crews.drawBadges(labels);
    const noted = [...(scene.notes?.keys() ?? [])].filter((node) => this.inSight(node));
    const named = new Set([
      ...(scene.chosen >= 0 ? [scene.chosen] : []),
      ...noted,
      ...(few || scene.notes ? faults : []),
    ]);
    for (const node of few ? seen : []) named.add(node);
    for (const node of named) {
      const [name, note] = [crews.named.has(node) ? "" : shortened(network.ids[node], 24), scene.notes?.get(node)];
      const clear = Math.max(radius, 3) + (node === scene.ring ? 6 : 4);
      if (name || note) labels.name(node, [name, note].filter(Boolean).join(" · "), clear, Boolean(note));
    }
  }

  /** Strokes the line into each node that passes the test. Long paths are slow to stroke, so they are cut up. */
  drawLines(pen, test, colour, width) {
    const { order, parent } = this.network;
    const {
      x,
      y,
      size: [right, bottom],
    } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.beginPath();
    let [last, drawn, count] = [-1, -1, 0];
    for (const node of order) {
      const above = parent[node];
      if (above < 0 || !test(node)) continue;
      if ((x[node] < 0 && x[above] < 0) || (x[node] > right && x[above] > right)) continue;
      if ((y[node] < 0 && y[above] < 0) || (y[node] > bottom && y[above] > bottom)) continue;
      if (above !== last && count > 100) {
        pen.stroke();
        pen.beginPath();
        [last, count] = [-1, 0];
      }
      const from = above === last ? drawn : above;
      if (Math.abs(x[node] - x[from]) + Math.abs(y[node] - y[from]) < 1) {
        if (above === last) last = node; // too short to see, so it joins the next
        continue;
      }
      if (above !== last) pen.moveTo(x[above], y[above]);
      pen.lineTo(x[node], y[node]);
      [last, drawn, count] = [node, node, count + 1];
    }
    pen.stroke();
  }

  drawChosen(pen) {
    const { chosen } = this.scene;
    this.drawLines(pen, (node) => this.highlighted[node] && node !== chosen, "#ffe9a3", 9);
    pen.beginPath();
    pen.arc(this.x[chosen], this.y[chosen], 14, 0, 2 * Math.PI);
    pen.fillStyle = "#ffd95e";
    pen.fill();
  }

  /** Older legs fade. */
  drawTrail(pen, { colour, places, inFull = LEGS_IN_FULL }, radius) {
    pen.strokeStyle = colour;
    for (let leg = 1; leg < places.length; leg++) {
      const recent = leg >= places.length - inFull;
      pen.globalAlpha = recent ? 0.9 : Math.max(0.12, Math.min(0.45, 4 / Math.sqrt(places.length)));
      pen.lineWidth = recent ? 1.8 : Math.max(0.9, radius / 4);
      this.strokeLeg(pen, places[leg - 1], places[leg]);
    }
    pen.globalAlpha = 1;
  }

  /** A leg bows a little, so that it stays apart from the lines that it follows. */
  bend(from, to) {
    const { x, y } = this;
    const [across, down] = [x[to] - x[from], y[to] - y[from]];
    return [x[from] + across / 2 + down / 7, y[from] + down / 2 - across / 7];
  }

  strokeLeg(pen, from, to) {
    pen.beginPath();
    pen.moveTo(this.x[from], this.y[from]);
    pen.quadraticCurveTo(...this.bend(from, to), this.x[to], this.y[to]);
    pen.stroke();
  }

  /** The pixel at this share of a leg. */
  along(from, to, share) {
    const bend = this.bend(from, to);
    const blend = (ends, axis) =>
      (1 - share) ** 2 * ends[from] + 2 * share * (1 - share) * bend[axis] + share ** 2 * ends[to];
    return [blend(this.x, 0), blend(this.y, 1)];
  }

  drawNodes(pen, seen, radius) {
    const groups = Object.fromEntries(Object.keys(this.glyphs).map((status) => [status, []]));
    const outdated = (node) => this.scene.soundWhileDark && this.status[node] === "sound" && !this.dark[node];
    for (const node of seen) groups[outdated(node) ? "served" : this.status[node]].push(node);
    groups.depot.push(this.network.ids.length);
    if (this.scene.ring >= 0) groups.crew.push(this.scene.ring);
    for (const [status, nodes] of Object.entries(groups)) {
      const plain = status === "served" || status === "hidden";
      if (plain && radius < 1.6) continue; // at this density the lines say it better
      const least = Math.min(5, 1.2 + 20 / Math.sqrt(nodes.length)) * (status === "sound" ? 0.6 : 1);
      const size = (plain ? radius : Math.max(radius, least)) * (status === "fault" ? (this.network.bold ?? 1) : 1);
      if (status === "sound" && size < 1.5) continue;
      for (const node of nodes) this.glyphs[status].draw(pen, this.x[node], this.y[node], size);
    }
  }
}
