// Adds the curves and the replay to each article, from the data that it holds.

function addCurves(host, data) {
  const parts = fromTemplate("curves", host);
  parts.caption.textContent = data.curvesCaption;
  for (const line of data.curves) {
    const item = parts.legend.appendChild(element("li"));
    swatch(item, line.style);
    item.append(line.name);
  }
  const options = { height: 340, xLabel: data.labels.curveTime, yLabel: data.labels.restored, unit: "%" };
  const draw = () => drawChart(parts.chart, data.curves, options);
  addEventListener("resize", draw);
  draw();
}

const replays = [];
for (const holder of document.querySelectorAll("article script")) {
  const data = JSON.parse(holder.textContent);
  if (data.curves.length) addCurves(holder.parentElement, data);
  if (data.storms.length) replays.push(new Replay(holder.parentElement, data));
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
