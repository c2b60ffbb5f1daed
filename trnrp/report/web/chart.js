// Line charts in SVG, and the small helpers that the other scripts share. Text only ever goes in as text.

function element(tag, text) {
  const made = document.createElement(tag);
  if (text !== undefined) made.textContent = text;
  return made;
}

function shape(parent, tag, attributes, text) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  if (text !== undefined) made.textContent = text;
  parent.append(made);
  return made;
}

/** Appends a copy of a template, and returns its root and its parts by name. */
function fromTemplate(id, parent) {
  const root = document.getElementById(id).content.firstElementChild.cloneNode(true);
  const parts = { root };
  for (const part of root.querySelectorAll("[data-part]")) parts[part.dataset.part] = part;
  parent.append(root);
  return parts;
}

function number(value) {
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en-US", digits);
}

function stroke(style) {
  const dashes = style.dashes.map((length) => 2.2 * length).join(" ") || "none";
  return { fill: "none", stroke: style.colour, "stroke-width": 2.2, "stroke-dasharray": dashes };
}

function swatch(parent, style) {
  shape(shape(parent, "svg", { width: 28, height: 10 }), "path", { d: "M0 5H28", ...stroke(style) });
}

function showTip(tip, text, x, y) {
  tip.textContent = text;
  tip.hidden = false;
  const fits = x + 14 + tip.offsetWidth < tip.parentElement.clientWidth;
  tip.style.left = `${Math.max(0, fits ? x + 14 : x - 14 - tip.offsetWidth)}px`;
  tip.style.top = `${Math.max(0, y - tip.offsetHeight - 6)}px`;
}

function ticks(most, count) {
  const power = 10 ** Math.floor(Math.log10(most / count));
  const step = power * [1, 2, 5, 10].find((factor) => most / (power * factor) <= count);
  return Array.from({ length: Math.floor(most / step + 1e-9) + 1 }, (_, index) => index * step);
}

/** Draws series of {name, style, x, y, low?, high?}, and returns a function that puts a dot on each. */
function drawChart(host, series, { height, xLabel, yLabel, steps = false, unit = "" }) {
  host.replaceChildren();
  const width = host.clientWidth;
  const most = (key) => series.reduce((top, line) => line[key].reduce((a, b) => Math.max(a, b), top), 0) || 1;
  const xMost = most("x");
  const yMost = unit === "%" ? 100 : most("y");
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
  for (const tick of ticks(xMost, Math.max(2, width / 100))) {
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
  }

  const dots = series.map((line) =>
    shape(svg, "circle", { r: 5, fill: line.style.colour, stroke: "#fff", "stroke-width": 1.5, opacity: 0 }),
  );
  const mark = (indices) =>
    dots.forEach((dot, which) => {
      dot.setAttribute("opacity", indices ? 1 : 0);
      if (!indices) return;
      dot.setAttribute("cx", x(series[which].x[indices[which]]));
      dot.setAttribute("cy", y(series[which].y[indices[which]]));
    });
  if (!steps) addReadout(host, svg, series, mark, (pixel) => (pixel - left) / (right - left), xLabel, unit);
  return mark;
}

/** The series share evenly spaced x values. */
function addReadout(host, svg, series, mark, shareOfAxis, xLabel, unit) {
  const tip = host.appendChild(element("div"));
  Object.assign(tip, { className: "tip", hidden: true });
  svg.addEventListener("pointermove", (event) => {
    const box = svg.getBoundingClientRect();
    const share = Math.min(1, Math.max(0, shareOfAxis(event.clientX - box.left)));
    const at = Math.round(share * (series[0].x.length - 1));
    mark(series.map(() => at));
    const lines = series.map((line) => `${line.name}: ${line.y[at].toFixed(1)}${unit}`);
    const text = [`${xLabel}: ${number(series[0].x[at])}`, ...lines].join("\n");
    showTip(tip, text, event.clientX - box.left, event.clientY - box.top);
  });
  svg.addEventListener("pointerleave", () => {
    mark(null);
    tip.hidden = true;
  });
}
