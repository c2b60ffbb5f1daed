// Adds the charts and the replay to each article, from the data that it holds.

function addSeriesKey(list, series) {
  for (const line of series) {
    const item = list.appendChild(element("li"));
    swatch(item, line.style);
    item.append(line.name);
  }
}

function addCrewCharts(host, { charts, caption }) {
  const parts = fromTemplate("crew-charts", host);
  parts.caption.textContent = caption;
  addSeriesKey(parts.legend, charts[0].series);
  const holders = charts.map(() => parts.charts.appendChild(element("div", "", "chart")));
  const options = { height: 280, xLabel: "Crews", counts: true };
  const draw = () =>
    charts.forEach(({ label, series }, at) => drawChart(holders[at], series, { ...options, yLabel: label }));
  addEventListener("resize", draw);
  draw();
}

function addCurves(host, data) {
  const parts = fromTemplate("curves", host);
  parts.caption.textContent = data.curvesCaption;
  addSeriesKey(parts.legend, data.curves);
  const options = { height: 340, xLabel: data.labels.curveTime, yLabel: data.labels.restored, unit: "%" };
  const draw = () => drawChart(parts.chart, data.curves, options);
  addEventListener("resize", draw);
  draw();
}

const replays = [];
for (const holder of document.querySelectorAll("article script")) {
  const data = JSON.parse(holder.textContent);
  if (data.byCrews) addCrewCharts(holder.parentElement, data.byCrews);
  if (data.curves.length) addCurves(holder.parentElement, data);
  const Kind = data.storms[0]?.tracks[0].crews ? FleetReplay : Replay;
  if (data.storms.length) replays.push(new Kind(holder.parentElement, data));
}

// Keys go to the replay that has the focus or, failing that, to the one nearest the middle of the window.
addEventListener("keydown", (event) => {
  const { target, key } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || target.matches("select")) return;
  if (key === " " && target.matches("button, [type=checkbox]")) return;
  const offCentre = ({ parts }) => {
    const box = parts.root.getBoundingClientRect();
    return Math.abs(box.top + box.bottom - innerHeight);
  };
  const focused = replays.find(({ parts }) => parts.root.contains(target));
  if (!focused && [" ", "Home", "End"].includes(key)) return; // these scroll the page
  const action = (focused ?? [...replays].sort((a, b) => offCentre(a) - offCentre(b))[0])?.keys[key];
  if (!action) return;
  event.preventDefault();
  action();
});
