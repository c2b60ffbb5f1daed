// The console: it keeps the screen in step with the journal, and makes the entries that take one click.

const [POLL, POLL_WHILE_PLANNING] = [600, 120]; // milliseconds

const room = {
  screen: null,
  network: null,
  entries: 50, // of the log, to show
  crews: [],
  latest: Promise.resolve(),

  get revision() {
    return this.screen.situation.revision;
  },

  get ordersAreNew() {
    return this.screen.advice?.revision === this.revision;
  },

  get orders() {
    return this.crews.map((crew) => crew.order).filter(Boolean);
  },

  crew(name) {
    return this.crews.find((crew) => crew.name === name);
  },

  /** One at a time, so that an old answer never follows a newer one. */
  refresh() {
    return (this.latest = this.latest.then(() => this.load()).catch((error) => this.lostContact(error)));
  },

  async load() {
    const query = new URLSearchParams({ entries: this.entries, stamp: this.screen?.stamp ?? "" });
    const screen = await api.request(`screen?${query}`, { patience: this.screen ? 5000 : PATIENCE });
    this.lastContact = new Date();
    byId("offline").hidden = true;
    showPage(screen.storm === null ? "setup" : "room");
    if (screen.storm === null) return showSetup(this, screen);
    if (!screen.storm) return;
    if (screen.storm !== this.network?.storm) this.takeNetwork(await api.request("network"), screen);
    this.screen = screen;
    this.show();
  },

  lostContact(error) {
    if (!(error instanceof Refusal)) return reportError(error);
    if (error.status === 401) return showPage("locked");
    const since = this.lastContact ? ` This screen is as of ${this.lastContact.toLocaleTimeString()}.` : "";
    Object.assign(byId("offline"), { hidden: false, textContent: `${error.message}${since} Trying again…` });
  },

  takeNetwork(network, screen) {
    const same =
      this.network && JSON.stringify({ ...this.network, storm: "" }) === JSON.stringify({ ...network, storm: "" });
    this.network = network;
    if (same) return; // the server was started again, and the view and any open form are still good
    sheet.close();
    const canvas = byId("map").cloneNode(); // without the listeners of the last storm's map
    byId("map").replaceWith(canvas);
    const pickCrew = (name) => this.focusCrew(this.crews.findIndex((crew) => crewName(crew.name) === name));
    this.map = new StormMap(canvas, network, { pick: (node) => this.pick(node), pickCrew });
    byId("name").textContent = network.name;
    byId("journal").textContent = screen.demo ? `trnrp demo · storm ${screen.demo.seed}` : `trnrp · ${network.journal}`;
    byId("no-clearance").textContent = network.no_clearance;
    document.body.classList.toggle("demo", Boolean(screen.demo));
  },

  show() {
    const { situation, advice, problem } = this.screen;
    const orders = new Map(advice?.orders.map((order) => [order.crew, order]));
    const faults = new Set(situation.faults);
    const colours = this.network.crew_colours;
    this.crews = situation.crews.map((crew, at) => ({
      ...crew,
      colour: colours[at % colours.length],
      toKnownFault: faults.has(crew.stop),
      ...(crew.task === "free" && {
        order: situation.areas.length ? orders.get(crew.name) : undefined,
        planning: !this.ordersAreNew && !problem,
        starting: !advice,
        unadvised: Boolean(problem),
        allBack: !situation.areas.length,
      }),
    }));
    showRows(
      byId("crews"),
      this.crews,
      (crew) => crew.name,
      (crew) => crewCard(this, crew),
    );
    const alerts = [
      ...new Set([
        problem && `There is no advice: ${problem}`,
        ...situation.warnings,
        ...situation.notes,
        ...(advice?.notes ?? []),
      ]),
    ].filter(Boolean);
    showRows(
      byId("alerts"),
      alerts,
      (alert) => alert,
      (alert) => element("p", alert, "warning"),
    );
    byId("crew-count").textContent = number(this.crews.filter((crew) => crew.task !== "off shift").length);
    const count = this.orders.length;
    Object.assign(byId("send-all"), {
      hidden: count < 2,
      disabled: !this.ordersAreNew,
      textContent: `Send all ${count}`,
    });
    this.map.update(situation, this.crews);
    for (const part of [showRoster, showFigures, showAreas, showLog, showPlace]) part(this);
    game.show(this);
    byId("room").dataset.revision = this.revision;
    byId("room").ariaBusy = !this.ordersAreNew && !problem;
  },

  /** Entries of one click each, against the screen as it is now. Each but the first follows the one before. */
  async enter(action, ...bodies) {
    if (this.entering) return;
    this.entering = true;
    const receipts = [];
    try {
      for (const body of bodies)
        receipts.push(await api.enter(action, { ...body, revision: receipts.at(-1)?.revision ?? this.revision }));
      await this.recorded(receipts, action);
    } catch (refusal) {
      await this.refresh();
      const stale = "Not recorded: the log had changed since this screen was drawn. It is up to date now; look again.";
      tell(
        [
          refusal.status === 409 ? stale : refusal.message,
          ...receipts.map(({ entry }) => `Recorded before that: ${entry}`),
        ],
        "refused",
      );
    }
    this.entering = false;
  },

  sendAll() {
    return this.enter("send", ...this.orders.map(orderBody));
  },

  async recorded(receipt, action) {
    const receipts = [receipt].flat();
    await this.refresh();
    const { weight } = this.network.units;
    const lines = receipts
      .slice(0, 5)
      .map(
        ({ entry, customers_restored_now: restored }) =>
          `${action === "undo" ? "Undone: " : ""}${entry}${restored ? ` ${counted(restored, weight)} restored.` : ""}`,
      );
    const [warnings, notes] = ["warnings", "notes"].map((key) => receipts.flatMap((each) => each[key]));
    // This button undoes this entry or nothing: it carries the revision that the entry made.
    const undo = action !== "undo" && receipts.length === 1 && button("Undo", () => this.undoAt(receipts[0].revision));
    tell([...lines, ...warnings, ...notes], warnings.length ? "warned" : "done", undo);
    this.pollIn(POLL_WHILE_PLANNING);
  },

  undoAt(revision) {
    if (revision === this.revision) return this.enter("undo", {});
    tell(["There are newer entries now. Use Correct in the log."], "refused");
  },

  pollIn(milliseconds) {
    clearTimeout(this.timer);
    this.timer = setTimeout(async () => {
      if (byId("locked").hidden) await this.refresh();
      const planning = this.screen && !this.ordersAreNew && !this.screen.problem && byId("offline").hidden;
      this.pollIn(planning ? POLL_WHILE_PLANNING : POLL);
    }, milliseconds);
  },

  pick(node) {
    if (sheet.isOpen && node >= 0) sheet.take(this.network.ids[node]);
    this.choose(node);
  },

  choose(node) {
    this.map.choose(node);
    showPlace(this);
  },

  find(text) {
    const lower = text.toLowerCase();
    const tests = [(id) => id === text, (id) => id.toLowerCase() === lower, (id) => id.toLowerCase().includes(lower)];
    const node = tests.map((test) => this.network.ids.findIndex(test)).find((found) => found >= 0);
    if (node === undefined) return tell([`There is no place "${text}".`], "refused");
    this.choose(node);
    this.map.frame([node], Math.min(0.6, 12 / Math.sqrt(this.network.ids.length)));
    byId("place").querySelector(".actions button")?.focus();
  },

  showArea(top) {
    this.choose(this.map.place(top));
    this.map.frame(this.map.fed);
  },

  showCrew(name) {
    const { place, stops = [], advised = [] } = this.map.crewOnMap(this.crew(name));
    this.map.frame([place, ...stops, ...advised]);
  },

  focusCrew(index) {
    if (sheet.isOpen) return;
    showTab("crews");
    focusRow(byId("crews").children[index]);
  },
};
