// A card for each crew: what it is doing, its advised order, and a button for each thing that it may say next.

const TASKS = {
  free: "Free",
  driving: "En route",
  patrolling: "On patrol",
  repairing: "Repairing",
  "not ready": "Not ready",
  "off shift": "Off shift",
};

const STARTING = "Working out the first orders. After a new installation this can take a minute or two.";

function orderBody(order) {
  return { crew: order.crew, to: order.stop, ...(order.patrol && { patrol_to: order.patrol.end }) };
}

/** `crew.planning` says that its order, if it has one, is older than the last entry. */
function crewCard(room, crew) {
  const name = button(crewName(crew.name), () => room.showCrew(crew.name), "name");
  name.title = "Show on the map";
  // The model takes a silent crew to be at work by now, but only the crew can say that it is.
  const unheard = crew.task === "repairing" && !crew.on_site;
  const task = unheard
    ? element("span", "Not heard from", "chip")
    : element("span", TASKS[crew.task], `chip ${crew.task.replace(" ", "-")}`);
  const state = crew.overdue ? element("span", "Overdue", "chip overdue") : null;
  const more = button("⋯", (anchor) => openMenu(anchor, moreFor(room, crew)), "quiet more");
  Object.assign(more, {
    ariaLabel: `More for ${crewName(crew.name)}`,
    ariaHasPopup: "menu",
    hidden: !moreFor(room, crew).length,
  });
  const head = box("div", "head", name, task, state, more);
  const body =
    crew.task === "free"
      ? adviceFor(room, crew)
      : [element("p", crew.summary, "doing"), box("div", "actions", ...reportsFor(room, crew))];
  if (crew.task === "free") head.insertBefore(element("span", `at ${crew.at ?? "the depot"}`, "where"), more);
  const card = box(
    "li",
    `crew${crew.overdue ? " late" : ""}${crew.task === "off shift" ? " away" : ""}`,
    head,
    ...body,
  );
  Object.assign(card, { tabIndex: -1, ariaLabel: crewName(crew.name) });
  card.style.setProperty("--crew", crew.colour);
  return card;
}

/** Every crew in one line that never scrolls away, so that none waits or falls overdue unseen. */
function showRoster(room) {
  const crews = room.crews.map(({ name, colour, task, order, overdue }) => {
    const need = overdue ? "overdue" : order ? "has an order to accept" : "";
    return { name, colour, need, words: `${crewName(name)}: ${need || TASKS[task].toLowerCase()}` };
  });
  byId("roster").hidden = crews.length < 4;
  showRows(
    byId("roster"),
    crews,
    (crew) => crew.name,
    ({ name, colour, need, words }) => {
      const focus = () => room.focusCrew(room.crews.findIndex((crew) => crew.name === name));
      const pill = button(
        shortened(name, 9) + (need === "overdue" ? " !" : ""),
        focus,
        need === "overdue" ? need : need && "wanted",
      );
      pill.style.setProperty("--crew", colour);
      return Object.assign(pill, { title: words, ariaLabel: words, tabIndex: -1 });
    },
  );
}

function adviceFor(room, crew) {
  const { order, planning } = crew;
  if (crew.allBack) return [];
  const other = button(order ? "Other" : "Send to…", () => forms.send(room, crew));
  if (!order) {
    const words = planning
      ? crew.starting
        ? STARTING
        : "Working out its order…"
      : crew.unadvised
        ? "There is no advice."
        : "Advised to stand by until the next report.";
    return [box("div", "order", element("p", words, "doing"), box("div", "actions", other))];
  }
  const send = button("Send", () => room.enter("send", orderBody(order)), "primary main");
  Object.assign(send, { disabled: planning, ariaLabel: `Send ${crewName(crew.name)}: ${order.text}` });
  const plain = (value) => number(value).replaceAll(",", "");
  const facts = [`${duration(order.travel_time, room.network.units.time)} away`];
  if (order.x !== null && order.y !== null) {
    facts.push(
      room.network.geographic
        ? `${order.y.toFixed(5)}, ${order.x.toFixed(5)}`
        : `x ${plain(order.x)}, y ${plain(order.y)}`,
    );
  }
  const words = [
    element("p", order.text, "what"),
    element("p", order.reason, "hint"),
    ...order.warnings.map((warning) => element("p", warning, "warning")),
  ];
  const where = box("div", "hint", ...facts.map((fact) => element("p", fact)));
  return [
    box("div", `advice${planning ? " old" : ""}`, ...words),
    box("div", "order", where, box("div", "actions", other, send)),
  ];
}

function reportsFor(room, crew) {
  if (room.screen.demo) return [];
  const report = (text, finding, className) => button(text, () => forms.report(room, crew, finding), className);
  const repaired = (className) => report("Repaired", "repaired", className);
  if (crew.on_site) return [repaired("main"), report("New estimate", "working")];
  if (crew.patrol.length) return [report("All clear", "clear", "main"), report("Fault found", "working"), repaired()];
  if (crew.toKnownFault) return [report("On site", "working", "main"), repaired()];
  if (crew.stop !== null) return [report("No fault", "clear", "main"), report("Fault found", "working"), repaired()];
  return crew.task === "off shift" ? [button("Back on shift", () => forms.join(room, crew), "main")] : [];
}

function moreFor(room, crew) {
  const busy = crew.stop !== null;
  const redirect = ["Redirect…", () => forms.send(room, crew)];
  if (room.screen.demo || crew.task === "off shift") return [];
  return [
    ...(busy ? [redirect, ["Recall…", () => forms.recall(room, crew)]] : []),
    ["Report from another place…", () => forms.report(room, { ...crew, stop: null, patrol: [] }, "repaired")],
    ["Off shift…", () => forms.offShift(room, crew)],
  ];
}
