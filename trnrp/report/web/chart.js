// Line charts in SVG.

function stroke(style) {
  const dashes = style.dashes.map((length) => 2.2 * length).join(" ") || "none";
  return { fill: "none", stroke: style.colour, "stroke-width": 2.2, "stroke-dasharray": dashes };
}

function swatch(parent, style) {
  shape(shape(parent, "svg", { width: 28, height: 10 }), "path", { d: "M0 5H28", ...stroke(style) });
}

function ticks(most, count) {
  const power = 10 ** Math.floor(Math.log10(most / count));
  const step = power * [1, 2, 5, 10].find((factor) => most / (power * factor) <= count);
  return Array.from({ length: Math.floor(most / step + 1e-9) + 1 }, (_, index) => index * step);
}

/**
 * Draws series of {name, style, x, y, low?, high?}, and returns a function that puts a dot on each.
 * With `counts`, x is a few whole numbers: each gets a tick and a dot.
 */
function drawChart(host, series, { height, xLabel, yLabel, steps = false, counts = false, unit = "" }) {
  host.replaceChildren();
  const width = host.clientWidth;
  const most = (key) => series.reduce((top, line) => line[key].reduce((a, b) => Math.max(a, b), top), 0) || 1;
  const xMost = most("x");
  const tops = series.map((line) => (line.high ?? line.y).reduce((a, b) => Math.max(a, b), 0));
  const yMost = unit === "%" ? 100 : Math.max(...tops) || 1;
  const yTicks = ticks(yMost, height > 250 ? 5 : 4);
  const left = 20 + 7 * (number(yTicks.at(-1)) + unit).length;
  const [right, top, bottom] = [width - 18, 28, height - 42];
  const x = (value) => left + ((right - left) * value) / xMost;
  const y = (value) => bottom - ((bottom - top) * value) / yMost;
  const svg = shape(host, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": yLabel });

  for (const tick of yTicks) {
    shape(svg, "path", { d: `M${left} ${y(tick)}H${right}`, stroke: tick ? "#e4e8ed" : "#9aa5b1" });
    shape(svg, "text", { x: left - 8, y: y(tick) + 4, "text-anchor": "end" }, number(tick) + unit);
  }
  let lastTick = -Infinity;
  for (const tick of counts ? sharedX(series) : ticks(xMost, Math.max(2, width / 100))) {
    if (x(tick) - lastTick < 18) continue;
    lastTick = x(tick);
    shape(svg, "text", { x: x(tick), y: bottom + 18, "text-anchor": "middle" }, number(tick));
  }
  shape(svg, "text", { x: (left + right) / 2, y: height - 4, "text-anchor": "middle" }, xLabel);
  shape(svg, "text", { x: 0, y: 12 }, yLabel);

  const points = (line, key) => line.x.map((time, at) => [x(time).toFixed(1), y(line[key][at]).toFixed(1)]);
  for (const line of series.filter((line) => line.low)) {
    const outline = [...points(line, "low"), ...points(line, "high").reverse()];
    shape(svg, "path", { d: `M${outline.join("L")}Z`, fill: line.style.colour, opacity: 0.1 });
  }
  for (const line of series) {
    const [first, ...rest] = points(line, "y");
    const legs = rest.map(([across, up]) => (steps ? `H${across}V${up}` : `L${across},${up}`));
    shape(svg, "path", { d: `M${first}${legs.join("")}`, "stroke-linejoin": "round", ...stroke(line.style) });
    for (const [cx, cy] of counts ? [first, ...rest] : [])
      shape(svg, "circle", { cx, cy, r: 3, fill: line.style.colour });
  }

  const dots = series.map((line) =>
    shape(svg, "circle", { r: 5, fill: line.style.colour, stroke: "#fff", "stroke-width": 1.5, opacity: 0 }),
  );
  const mark = (indices) =>
    dots.forEach((dot, which) => {
      const shown = indices?.[which] >= 0;
      dot.setAttribute("opacity", shown ? 1 : 0);
      if (!shown) return;
      dot.setAttribute("cx", x(series[which].x[indices[which]]));
      dot.setAttribute("cy", y(series[which].y[indices[which]]));
    });
  if (!steps) addReadout(host, svg, series, mark, (pixel) => (xMost * (pixel - left)) / (right - left), xLabel, unit);
  return mark;
}

/** A time limit can leave a series without some of the others' x values. */
function sharedX(series) {
  return [...new Set(series.flatMap((line) => line.x))].sort((a, b) => a - b);
}

function addReadout(host, svg, series, mark, valueAt, xLabel, unit) {
  const tip = host.appendChild(element("div"));
  Object.assign(tip, { className: "tip", hidden: true });
  const values = sharedX(series);
  svg.addEventListener("pointermove", (event) => {
    const box = svg.getBoundingClientRect();
    const away = (value) => Math.abs(value - valueAt(event.clientX - box.left));
    const nearest = values.reduce((best, value) => (away(value) < away(best) ? value : best));
    const indices = series.map((line) => line.x.indexOf(nearest));
    mark(indices);
    const reading = (line, at) => (at < 0 ? "not played" : (unit ? line.y[at].toFixed(1) : number(line.y[at])) + unit);
    const lines = series.map((line, which) => `${line.name}: ${reading(line, indices[which])}`);
    const text = [`${xLabel}: ${number(nearest)}`, ...lines].join("\n");
    showTip(tip, text, event.clientX - box.left, event.clientY - box.top);
  });
  svg.addEventListener("pointerleave", () => {
    mark(null);
    tip.hidden = true;
  });
}
