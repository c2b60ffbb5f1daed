// The figures at the top, the dark areas, the log, and the card of a chosen place.

const MOST_AREAS = 200;

function showFigures({ map, network, screen: { situation, forecast } }) {
  const out = situation.customers_dark;
  const share = out ? Math.max(0, Math.min(99, Math.floor(100 * (1 - out / map.affected)))) : 100;
  const timed = forecast?.areas.every((area) => area.p90 !== null) ? forecast.areas : [];
  const last = timed.reduce((latest, area) => (latest?.p90 >= area.p90 ? latest : area), null);
  const texts = {
    "out-label": `${network.weight} out`,
    out: number(out),
    restored: `${share}%`,
    faults: number(situation.faults.length),
    "last-back": situation.areas.length ? (last?.p90_text ?? "–") : "All back",
    "cost-label": network.units.cost
      ? `${network.units.cost[0].toUpperCase()}${network.units.cost.slice(1)}`
      : "Cost so far",
    cost: number(situation.cost_so_far),
    clock: situation.as_of ? situation.as_of_text : duration(situation.time, network.units.time),
    zone: situation.as_of ? situation.zone : "since the start",
  };
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
  byId("gauge").style.width = `${share}%`;
  document.title = `${number(out)} out · ${network.name}`;
}

function showAreas(room) {
  const { situation, forecast, problem } = room.screen;
  const old = forecast?.revision !== situation.revision;
  const times = new Map(forecast?.areas.map((area) => [area.top, area]));
  const areas = situation.areas.slice(0, MOST_AREAS).map((area) => {
    const { median_text: likely, p90_text: sure } = times.get(area.top) ?? {};
    return { ...area, likely, sure, colours: area.crews.map((name) => room.crew(name)?.colour) };
  });
  showRows(
    byId("areas"),
    areas,
    (area) => area.top,
    (area) => {
      const crews = area.crews.map((name, at) => {
        const tag = element("span", shortened(name, 10), "tag");
        tag.style.background = area.colours[at];
        tag.title = `${crewName(name)} is at work here`;
        return tag;
      });
      const top = box(
        "th",
        "",
        button(area.top, () => room.showArea(area.top), "name main"),
        " ",
        box("span", "tags", ...crews),
      );
      const cells = [
        element("td", number(area.customers)),
        element("td", area.likely ?? "–", "time"),
        element("td", area.sure ?? "–", "time sure"),
      ];
      return box("tr", "", Object.assign(top, { scope: "row" }), ...cells);
    },
  );
  Object.assign(byId("area-table"), { hidden: !areas.length, className: old ? "old" : "" });
  byId("area-weight").textContent = room.network.weight;
  byId("area-count").textContent = number(situation.areas.length);
  const basis =
    forecast?.scenarios &&
    `${forecast.as_of_text ? `As of ${forecast.as_of_text}, from` : "From"} ${counted(forecast.scenarios, "simulated storms")}.`;
  const more =
    situation.areas.length > areas.length ? ` The export has all ${number(situation.areas.length)} areas.` : "";
  const words = problem
    ? "There are no restoration times."
    : old
      ? "Working out new restoration times…"
      : [basis, ...forecast.notes].filter(Boolean).join(" ");
  byId("as-of").textContent = areas.length ? words + more : "Everyone has service.";
}

function showLog(room) {
  const { log, earlier, demo } = room.screen;
  showRows(
    byId("log"),
    log.toReversed(),
    (entry) => entry.number,
    (entry) => {
      const standing = entry.status === "standing";
      const tags = [
        entry.late && "late",
        entry.corrects !== null && `corrects ${entry.corrects}`,
        !standing && entry.status,
      ];
      const text = box(
        "p",
        "",
        element("span", entry.text, "text"),
        ...tags.filter(Boolean).map((tag) => element("span", tag, "chip")),
      );
      const when = box("div", "when", element("time", entry.time_text ?? "–"), element("small", `no. ${entry.number}`));
      const correct =
        standing &&
        !demo &&
        entry.kind !== "strike" &&
        button("Correct", () => forms.correct(room, entry), "quiet main");
      if (correct) correct.ariaLabel = `Correct entry ${entry.number}`;
      return Object.assign(box("li", standing ? "" : "void", when, text, correct), { tabIndex: -1 });
    },
  );
  byId("earlier").hidden = !earlier;
  const last = log.findLast((entry) => entry.status === "standing");
  Object.assign(byId("undo"), {
    disabled: demo ? !demo.can_undo : !last && !earlier,
    title: last ? `Undo: ${last.text}` : "",
  });
}

function showPlace(room) {
  const { map, network, screen } = room;
  const node = map.scene.chosen;
  const card = byId("place");
  card.hidden = node < 0 || sheet.isOpen;
  if (card.hidden) return;
  const id = network.ids[node];
  const open = map.dark[node] && !["repaired", "sound"].includes(map.status[node]);
  const free = open ? room.crews.filter((crew) => crew.task === "free").slice(0, 6) : [];
  const facts = {
    id,
    state: map.describe(node),
    feeds: map.fed.reduce((sum, each) => sum + network.customers[each], 0),
    from: network.ids[map.network.parent[node]],
    dark: map.dark[node],
    top: screen.situation.areas.some((area) => area.top === id),
    free: free.map((crew) => crew.name),
  };
  showRows(
    card,
    [facts],
    () => "place",
    () => {
      const close = Object.assign(
        button("×", () => room.choose(-1), "quiet"),
        { ariaLabel: "Close" },
      );
      const reports = [
        facts.dark
          ? button("Came back", () => forms.outage(room, { [facts.top ? "came_back" : "meters_back"]: [id] }))
          : button("Went dark", () => forms.outage(room, { new_outage: [id] })),
        button("Switching", () => forms.switching(room, id)),
      ];
      const sends = facts.free.map((crew) =>
        button(`Send ${crewName(crew)}`, () => room.enter("send", { crew, to: id }).then(() => room.choose(-1))),
      );
      return box(
        "div",
        "",
        box("div", "head", element("h2", id), close),
        element(
          "p",
          `${facts.state}. It feeds ${counted(facts.feeds, network.units.weight)}${facts.from ? `, from ${facts.from}` : ""}.`,
          "hint",
        ),
        box("div", "actions", ...sends, ...(screen.demo ? [] : reports)),
      );
    },
  );
}
