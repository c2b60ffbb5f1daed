// Words on the map, each where it covers least. A box is its centre, half its width and half its height.

const SIDES = [
  [1, 0],
  [-1, 0],
  [0, -1],
  [0, 1],
  [1, -0.6],
  [-1, -0.6],
  [1, 0.6],
  [-1, 0.6],
];

function shortened(text, most) {
  return text.length > most ? `${text.slice(0, most - 1)}…` : text;
}

class Labels {
  constructor(map, pen) {
    Object.assign(this, { map, pen, taken: [...map.covered], pills: [] });
    Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
  }

  keepClear(place, radius) {
    this.taken.push([this.map.x[place], this.map.y[place], radius, radius]);
  }

  /** How far a box is from the nearest other, or from the edge. Below 0 it overlaps. */
  room([x, y, across, down]) {
    const [width, height] = this.map.size;
    let least = Math.min(3.5, x - across, y - down, width - x - across, height - y - down);
    for (const [a, b, c, d] of this.taken) {
      least = Math.min(least, Math.max(Math.abs(x - a) - across - c, Math.abs(y - b) - down - d));
    }
    return least;
  }

  best(boxes) {
    const rooms = boxes.map((box) => this.room(box));
    return boxes[rooms.indexOf(Math.max(...rooms))];
  }

  /** A node's name, on the side with the most room. One that has no room is left out. */
  name(node, text, clear, bold) {
    const { pen, map } = this;
    pen.font = `${bold ? "600 12px" : "11px"} ${map.font}`;
    const half = pen.measureText(text).width / 2;
    const sides = this.sidesOf(node);
    const ring = (gap) =>
      sides.map(([across, down]) => [map.x[node] + across * (gap + half), map.y[node] + down * (gap + 5), half, 5]);
    const box = this.best((bold ? [clear + 4, clear + 10, clear + 20] : [clear]).flatMap(ring));
    if (this.room(box) < 1) return;
    this.taken.push(box);
    Object.assign(pen, {
      strokeStyle: "#fbfcfd",
      lineWidth: 3.5,
      fillStyle: bold ? "#a34400" : map.network.colours.dark,
    });
    pen.strokeText(text, box[0], box[1]);
    pen.fillText(text, box[0], box[1]);
  }

  /** The eight sides of a node, those that no line leaves by first. */
  sidesOf(node) {
    const {
      x,
      y,
      network: { parent, order },
    } = this.map;
    const linked = order.filter((other) => parent[other] === node || parent[node] === other);
    const bearings = linked.map((other) => Math.atan2(y[other] - y[node], x[other] - x[node]));
    const crossed = ([across, down]) => bearings.some((to) => Math.cos(to - Math.atan2(down, across)) > 0.85);
    return [...SIDES].sort((a, b) => crossed(a) - crossed(b));
  }

  /** Words in a pill that points at a ring of radius `hollow`. It is never left out, so in a crowd it moves further off. */
  pill(text, [x, y], { fill, ink, edge, hollow }) {
    const { pen } = this;
    pen.font = `600 12px ${this.map.font}`;
    const half = Math.max(10, pen.measureText(text).width / 2 + 7);
    const sides = [
      [0, -1],
      [1, -0.7],
      [-1, -0.7],
      [0, 1],
      [1, 0.7],
      [-1, 0.7],
      [1, 0],
      [-1, 0],
    ];
    const ring = (clear) =>
      sides.map(([across, down]) => [x + across * (0.7 * clear + half), y + down * (clear + 10), half, 10]);
    const boxes = [13, 26, 44, 66].flatMap(ring);
    const box = boxes.find((each) => this.room(each) >= 1) ?? this.best(boxes);
    this.taken.push(box);
    Object.assign(pen, { strokeStyle: fill === "#fff" ? edge : fill, lineWidth: 1.3 });
    pen.beginPath();
    const end = [Math.max(box[0] - half + 8, Math.min(box[0] + half - 8, x)), box[1]];
    const skipped = hollow / Math.hypot(end[0] - x, end[1] - y);
    pen.moveTo(x + skipped * (end[0] - x), y + skipped * (end[1] - y));
    pen.lineTo(...end);
    pen.stroke();
    this.pills.push({ text, box, fill, ink, edge });
    return box;
  }

  /** After all have been placed, so that no pointer crosses a pill. */
  paintPills() {
    const { pen } = this;
    for (const {
      text,
      box: [x, y, half],
      fill,
      ink,
      edge,
    } of this.pills) {
      pen.beginPath();
      pen.roundRect(x - half, y - 10, 2 * half, 20, 10);
      Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: 1.5 });
      pen.fill();
      pen.stroke();
      pen.fillStyle = ink;
      pen.fillText(text, x, y + 0.5);
    }
  }
}
