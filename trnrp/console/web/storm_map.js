// The console's map: the report's, showing the storm as it stands, with places that can be chosen.

const MOST_NOTES = 25; // of the dark areas, the largest say who is out

class StormMap extends NetworkMap {
  /** `pick` is called with the node that was clicked, or -1, and `pickCrew` with a crew's name. */
  constructor(canvas, network, { pick, pickCrew }) {
    const colours = { ...network.colours, served: "#93bba7", shade: "#e4e7f0" };
    super(canvas, byId("tip"), { ...network, colours, bold: 1.5 }, { zoom: 1, x: 0, y: 0 }, () => this.moved());
    Object.assign(this, { pick, pickCrew, built: network.parent, leastZoom: 0.5, following: true });
    this.numbers = new Map(network.ids.map((id, node) => [id, node]));
    new ResizeObserver(() => this.resized()).observe(canvas);
    canvas.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] }[event.key];
      if (!step) return;
      event.preventDefault();
      this.pan(...step);
    });
    const { served, hidden, fault, repaired, sound, depot } = this.glyphs;
    const line =
      (colour, lineWidth, dashes = []) =>
      (pen) => {
        Object.assign(pen, { strokeStyle: colour, lineWidth }).setLineDash(dashes);
        pen.stroke(new Path2D("M1 10H19"));
      };
    hidden.label = "Dark, not inspected";
    const key = [
      { label: served.label, draw: line(colours.served, 3) },
      { label: "Dark", draw: line(colours.dark, 3) },
      fault,
      repaired,
      { ...sound, label: "No fault" },
      depot,
      { label: "Advised", draw: line(network.crew_colours[0], 2, [4, 3]) },
    ];
    byId("key").replaceChildren();
    for (const glyph of key) addKey(byId("key"), glyph);
    if (network.schematic) byId("key").append(element("li", "Schematic, not to scale"));
  }

  get narrow() {
    return this.canvas.clientWidth < 500;
  }

  resized() {
    this.covered = [...document.querySelectorAll(".find, .zoom, .key")]
      .filter((part) => part.offsetWidth)
      .map((part) => {
        const [across, down] = [part.offsetWidth / 2, part.offsetHeight / 2];
        return [part.offsetLeft + across, part.offsetTop + down, across, down];
      });
    if (this.following && this.scene) this.fitOutage();
    else this.draw();
  }

  /** The customers who are dark, were at the start, or are fed through a repair. */
  get affected() {
    const { order, parent, customers, dark_at_start: atStart } = this.network;
    const [hit, wasDark] = [new Uint8Array(order.length), new Set(atStart)];
    for (const node of order) hit[node] = this.status[node] === "repaired" || hit[parent[node]] === 1;
    return order.reduce(
      (sum, node) => sum + (hit[node] || this.dark[node] || wasDark.has(node) ? customers[node] : 0),
      0,
    );
  }

  /** However many events come in one frame, the map is drawn once. */
  moved() {
    this.following = false;
    this.waiting ??= requestAnimationFrame(() => {
      this.waiting = null;
      this.draw();
    });
  }

  /** The number of the place with this id. No id stands for the depot. */
  place(id) {
    return this.numbers.get(id) ?? this.network.ids.length;
  }

  tap(x, y) {
    const badge = this.badges?.find(
      ({ box: [a, b, across, down] }) => Math.abs(x - a) <= across && Math.abs(y - b) <= down,
    );
    const node = this.nodeAt(x, y);
    if (badge && !(node >= 0 && Math.hypot(this.x[node] - x, this.y[node] - y) < 4)) this.pickCrew(badge.crew.name);
    else this.pick(node);
  }

  /** `crews` are those of the situation, each with its colour and its order. */
  update(situation, crews) {
    this.rewire(situation.switched);
    const marks = new Uint8Array(this.built.length);
    const tops = situation.areas.map((area) => area.top);
    for (const [ids, mark] of [
      [situation.sound, SOUND],
      [situation.repaired, REPAIRED],
      [situation.faults, FAULT],
      [tops, FAULT],
    ]) {
      for (const id of ids) marks[this.place(id)] = mark;
    }
    const notes = new Map(
      situation.areas.slice(0, MOST_NOTES).map((area) => [this.place(area.top), `${number(area.customers)} out`]),
    );
    const shown = crews.filter((crew) => crew.task !== "off shift").map((crew) => this.crewOnMap(crew));
    const first = !this.scene;
    this.show({ marks, notes, crews: shown, chosen: this.scene?.chosen ?? -1, soundWhileDark: true });
    if (first || (this.following && tops.some((top) => !this.inSight(this.place(top))))) this.fitOutage();
  }

  crewOnMap({ name, colour, at, stop, patrol, overdue, on_site: onSite, order }) {
    const places = (ids) => ids.map((id) => this.place(id));
    const crew = { name: crewName(name), colour, alert: overdue, place: this.place(at), working: onSite };
    const { narrow } = this;
    if (narrow) crew.badge = name;
    if (stop !== null && !onSite) {
      crew.stops = places(patrol?.length ? patrol : [stop]);
      crew.label = `→ ${shortened(patrol?.at(-1) ?? stop, 18)}`;
      crew.share = 0.5; // nobody has said how far it has come
    }
    if (order) {
      crew.advised = places(order.patrol?.stops ?? [order.stop]);
      const verb = narrow ? "" : order.patrol ? "patrol to " : order.known_fault ? "repair " : "inspect ";
      crew.advisedLabel = `${shortened(name, 10)}: ${verb}${shortened(order.patrol?.end ?? order.stop, 18)}`;
    }
    return crew;
  }

  /** Follows the switching that has been done. */
  rewire(switched) {
    if (this.switched === (this.switched = JSON.stringify(switched))) return;
    const parent = [...this.built];
    for (const [id, feeder] of Object.entries(switched))
      parent[this.place(id)] = feeder === null ? -1 : this.place(feeder);
    const [below, pending, order] = [parent.map(() => []), [], []];
    parent.forEach((above, node) => (above < 0 ? pending : below[above]).push(node));
    while (pending.length) {
      order.push(pending.pop());
      for (const child of below[order.at(-1)]) pending.push(child);
    }
    Object.assign(this.network, { parent, order });
  }

  choose(node) {
    this.show({ ...this.scene, chosen: node });
  }

  /** The nodes that the chosen one feeds, itself included. */
  get fed() {
    return this.network.order.filter((node) => this.highlighted[node]);
  }

  frame(places, least = 0.25) {
    const { clientWidth, clientHeight } = this.canvas;
    const card = byId("place");
    const foot = card.offsetWidth === clientWidth ? card.offsetHeight : 0; // on a phone it covers the bottom
    this.fit(places, Math.min(70, clientHeight / 8, clientWidth / 10) + foot / 3, least);
    this.pan(0, -foot / 2);
  }

  /** Closes in on these places, for a finger to pick among them, until `leave`. */
  visit(places) {
    this.left ??= { following: this.following, view: { ...this.view } };
    this.frame(places);
  }

  leave() {
    if (!this.left) return;
    Object.assign(this.view, this.left.view);
    [this.following, this.left] = [this.left.following, null];
  }

  /** Until the user moves the map, it keeps this fit when its size changes, and takes in new outages. */
  fitOutage() {
    const dark = this.network.order.filter((node) => this.dark[node]);
    const crews = this.scene.crews.map((crew) => crew.place);
    this.frame(dark.length ? [...dark, ...crews] : this.network.order);
    this.following = true;
  }
}
