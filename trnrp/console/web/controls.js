// The page's fixed buttons, tabs and keys, and its start.

function showPage(name) {
  for (const id of ["locked", "setup", "room"]) byId(id).hidden = id !== name;
  byId("figures").hidden = byId("tools").hidden = name !== "room";
}

function showTab(name) {
  byId("room").dataset.tab = name;
  for (const tab of byId("tabs").children) tab.ariaPressed = tab.dataset.tab === name;
}

function exportMenu(anchor) {
  const item = (text, name) => [text, () => api.download(name).catch((refusal) => tell([refusal.message], "refused"))];
  const files = [item("Log (CSV)", "log.csv"), item("Restoration times (CSV)", "restoration-times.csv")];
  openMenu(
    anchor,
    room.network.geographic ? [...files, item("Dark areas, crews and orders (GeoJSON)", "map.geojson")] : files,
  );
}

function listen() {
  const once = (action) => (event) => event.detail < 2 && action();
  const clicks = {
    undo: once(() => room.enter("undo", {})),
    "send-all": once(() => room.sendAll()),
    export: () => exportMenu(byId("export")),
    help: () => byId("guide").showModal(),
    join: () => forms.join(room),
    outage: () => forms.outage(room),
    switching: () => forms.switching(room),
    "zoom-in": () => room.map.zoom(1.6),
    "zoom-out": () => room.map.zoom(1 / 1.6),
    fit: () => room.map.fitOutage(),
    whole: () => room.map.zoom(0),
    earlier() {
      room.entries *= 4;
      room.refresh();
    },
  };
  for (const [id, action] of Object.entries(clicks)) byId(id).addEventListener("click", action);
  for (const tab of byId("tabs").children) tab.addEventListener("click", () => showTab(tab.dataset.tab));
  const submits = {
    find: ({ place }) => place.value.trim() && room.find(place.value.trim()),
    unlock({ token }) {
      api.unlock(token.value);
      token.value = "";
      room.refresh();
    },
  };
  for (const [id, action] of Object.entries(submits)) {
    byId(id).addEventListener("submit", (event) => {
      event.preventDefault();
      action(event.target.elements);
    });
  }
  const finder = byId("find").elements.place;
  suggestPlaces(finder, () => room.network.ids);
  const keys = {
    "/": () => finder.select(),
    f: clicks.fit,
    "+": clicks["zoom-in"],
    "=": clicks["zoom-in"],
    "-": clicks["zoom-out"],
    "?": clicks.help,
  };
  addEventListener("keydown", (event) => {
    if (byId("room").hidden || byId("guide").open || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "Escape")
      return byId("menu").hidden ? (sheet.isOpen ? sheet.close() : room.choose(-1)) : closeMenu();
    if (event.key === "Enter" && event.repeat) return event.preventDefault(); // a held key must not press on
    if (event.target.matches("input, textarea, select")) return;
    const action = /^[1-9]$/.test(event.key) ? () => room.focusCrew(event.key - 1) : keys[event.key.toLowerCase()];
    if (!action) return;
    event.preventDefault();
    action();
  });
  document.addEventListener("visibilitychange", () => room.pollIn(0));
  listenToMenu();
}

api.unlock(/token=/.test(location.href) ? location.href : "");
history.replaceState(null, "", location.pathname);
listen();
showTab("crews");
room.pollIn(0);
