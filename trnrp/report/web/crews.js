// Crews on the map: where each is, where it is going, and where it is advised to go.

const MOST_BADGES = 40; // more crews than this in sight are dots alone

/**
 * A crew is {name, colour, place}, and may have:
 *   stops    the places that it was sent to, of which it has driven `share` of the way to the first
 *   working  true while it repairs
 *   advised  the stops of an order that it has not been given yet
 *   label, advisedLabel  words for the end of its trip, and for the advice
 *   badge    what to call it on the map, if not its name
 *   alert    true to ring its name in the colour of a fault
 */
class CrewLayer {
  constructor(map, pen, crews) {
    Object.assign(this, { map, pen, crews, named: new Set() });
  }

  /** A wide band under the lines that a crew is to inspect. */
  drawPatrols() {
    const { pen, map } = this;
    for (const crew of this.crews) {
      for (const [stops, opacity] of [
        [crew.stops, 0.38],
        [crew.advised, 0.2],
      ]) {
        if (!(stops?.length > 1)) continue;
        Object.assign(pen, { strokeStyle: crew.colour, lineWidth: 9, globalAlpha: opacity });
        pen.beginPath();
        const line = stops.slice(1).flatMap((stop, at) => this.between(stops[at], stop));
        for (const node of line) pen.lineTo(map.x[node], map.y[node]);
        pen.stroke();
      }
    }
    pen.globalAlpha = 1;
  }

  /** The nodes along the line from one to another, both included. */
  between(from, to) {
    const { parent } = this.map.network;
    const [ups, seen] = [
      [[from], [to]],
      [new Set([from]), new Set([to])],
    ];
    for (let turn = 0; ups.some((up) => parent[up.at(-1)] >= 0); turn = 1 - turn) {
      const above = parent[ups[turn].at(-1)];
      if (above < 0) continue;
      ups[turn].push(above);
      seen[turn].add(above);
      if (!seen[1 - turn].has(above)) continue;
      const [first, second] = ups.map((up) => up.slice(0, up.indexOf(above) + 1));
      return [...first, ...second.reverse()];
    }
    return [from, to]; // switching has parted them
  }

  drawTrips() {
    const { pen, map } = this;
    for (const crew of this.crews) {
      for (const [stops, dashes] of [
        [crew.stops, []],
        [crew.advised, [5, 6]],
      ]) {
        if (!stops?.length) continue;
        Object.assign(pen, { strokeStyle: crew.colour, lineWidth: 2 });
        pen.setLineDash(dashes);
        map.strokeLeg(pen, crew.place, stops[0]);
        pen.setLineDash([]);
        this.ring([map.x[stops.at(-1)], map.y[stops.at(-1)]], crew.colour, 10, 2);
      }
    }
  }

  ring([x, y], colour, radius, width, fill) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    if (fill) Object.assign(pen, { fillStyle: fill }).fill();
    pen.stroke();
  }

  /** Returns [{crew, box}], by which a click finds a crew. */
  drawBadges(labels) {
    const { map } = this;
    const pixelOf = (crew) =>
      crew.stops?.length
        ? map.along(crew.place, crew.stops[0], crew.share ?? 0)
        : [map.x[crew.place], map.y[crew.place]];
    const inSight = ([x, y]) => x > 0 && y > 0 && x < map.size[0] && y < map.size[1];
    const shown = this.crews.map((crew) => ({ crew, at: pixelOf(crew) })).filter(({ at }) => inSight(at));
    for (const { crew, at } of shown) {
      if (crew.working) this.ring(at, crew.colour, 11, 3.5);
      else this.ring(at, "#fff", 5.5, 1.5, crew.colour);
      labels.taken.push([...at, crew.working ? 10 : 6, crew.working ? 10 : 6]);
    }
    if (shown.length > MOST_BADGES) return [];
    const badges = shown.map(({ crew, at }) => {
      const style = {
        fill: crew.colour,
        ink: "#fff",
        edge: crew.alert ? map.network.colours.fault : "#fff",
        hollow: crew.working ? 11 : 4,
      };
      return { crew, box: labels.pill(shortened(crew.badge ?? crew.name, 14) + (crew.alert ? " !" : ""), at, style) };
    });
    for (const crew of this.crews.length > MOST_BADGES ? [] : this.crews) {
      const [stop, words] = crew.advised?.length
        ? [crew.advised.at(-1), crew.advisedLabel]
        : [crew.stops?.at(-1), crew.label];
      if (!words || !(stop >= 0) || !map.inSight(stop)) continue;
      this.named.add(stop);
      const style = { fill: "#fff", ink: crew.colour, edge: crew.colour, hollow: 10 };
      badges.push({ crew, box: labels.pill(words, [map.x[stop], map.y[stop]], style) });
    }
    labels.paintPills();
    return badges;
  }
}
