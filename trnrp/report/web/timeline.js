// What each crew did when: a row for each, of driving, repairing and waiting.

const MOST_ROWS = 60;

/** `seek` is called with the time of a click. Returns a function that moves the line of the present. */
function drawTimeline(host, track, { end, ids, label, seek }) {
  host.replaceChildren();
  const crews = track.crews.slice(0, MOST_ROWS);
  const width = host.clientWidth;
  const row = Math.max(7, Math.min(22, 300 / crews.length));
  const longest = Math.max(...crews.map((crew) => shortened(crew.name, 10).length));
  const [left, right, bottom] = [16 + 7 * longest, width - 16, 6 + row * crews.length];
  const x = (time) => left + ((right - left) * Math.min(time, end)) / (end || 1);
  const svg = shape(host, "svg", { viewBox: `0 0 ${width} ${bottom + 38}`, role: "img" });
  svg.setAttribute("aria-label", `Timeline of the crews under ${track.name}`);
  for (const tick of ticks(end || 1, Math.max(2, width / 100))) {
    shape(svg, "path", { d: `M${x(tick)} 4V${bottom + 3}`, stroke: "#e4e8ed" });
    shape(svg, "text", { x: x(tick), y: bottom + 16, "text-anchor": "middle" }, number(tick));
  }
  const more =
    track.crews.length > crews.length ? `; the first ${MOST_ROWS} of ${number(track.crews.length)} crews` : "";
  shape(svg, "text", { x: (left + right) / 2, y: bottom + 33, "text-anchor": "middle" }, label + more);

  const spans = crews.map((crew) => spansOf(crew, track.frames.at(-1).time, ids));
  crews.forEach((crew, at) => {
    const middle = 6 + row * (at + 0.5);
    if (row >= 12 || at % 2 === 0) {
      shape(svg, "text", { x: left - 8, y: middle + 4, "text-anchor": "end" }, shortened(crew.name, 10));
    }
    const styles = {
      waiting: { stroke: "#8793a1", "stroke-width": 1.5, "stroke-dasharray": "1.5 3" },
      driving: { stroke: crew.colour, "stroke-width": 0.36 * row, opacity: 0.45 },
      repairing: { stroke: crew.colour, "stroke-width": 0.72 * row },
    };
    for (const [task, style] of Object.entries(styles)) {
      const gap = ({ from, to }) => (task === "repairing" && x(to) - x(from) > 3 ? 0.8 : 0); // tells two repairs apart
      const legs = spans[at]
        .filter((span) => span.task === task)
        .map((span) => `M${x(span.from)} ${middle}H${x(span.to) - gap(span)}`);
      shape(svg, "path", { d: legs.join(""), class: task, ...style });
    }
  });

  const present = shape(svg, "path", { stroke: "#1c2530", "stroke-width": 1.5 });
  const tip = Object.assign(host.appendChild(element("div", "", "tip")), { hidden: true });
  const pointed = (event) => {
    const box = svg.getBoundingClientRect();
    const [across, down] = [event.clientX - box.left, event.clientY - box.top];
    return { across, down, time: (end * (across - left)) / (right - left), at: Math.floor((down - 6) / row) };
  };
  svg.addEventListener("click", (event) => seek(pointed(event).time));
  svg.addEventListener("pointerleave", () => (tip.hidden = true));
  svg.addEventListener("pointermove", (event) => {
    const { across, down, time, at } = pointed(event);
    const span = spans[at]?.find(({ from, to }) => from <= time && time < to);
    tip.hidden = true;
    if (span)
      showTip(tip, `${crews[at].name}\n${span.words}\n${number(span.from)} to ${number(span.to)}`, across, down);
  });
  return (time) => present.setAttribute("d", `M${x(time)} 2V${bottom + 3}`);
}

function spansOf(crew, end, ids) {
  const spans = [];
  let free = crew.ready;
  const add = (task, from, to, words) =>
    Math.min(to, end) > from && spans.push({ task, from, to: Math.min(to, end), words });
  for (const [stop, sent, arrived, finished] of crew.visits) {
    add("waiting", free, sent, "Waiting");
    add("driving", sent, arrived, `Driving to ${ids[stop]}`);
    add("repairing", arrived, finished, `Repairing ${ids[stop]}`);
    free = finished;
  }
  add("waiting", free, end, "Waiting");
  return spans;
}

function addTimelineKey(list) {
  const styles = {
    Driving: { "stroke-width": 6, opacity: 0.45 },
    Repairing: { "stroke-width": 13 },
    Waiting: { "stroke-width": 1.5, "stroke-dasharray": "1.5 3" },
  };
  for (const [task, style] of Object.entries(styles)) {
    const item = list.appendChild(element("li"));
    shape(shape(item, "svg", { width: 22, height: 14 }), "path", { d: "M0 7H22", stroke: "#44566c", ...style });
    item.append(task);
  }
}
