// The demo: a button that runs the clock, and the score at the end.

const game = {
  automatic: false,

  show(room) {
    const { demo, situation } = room.screen;
    byId("game").hidden = !demo;
    if (!demo) return;
    if (demo.score) this.automatic = false;
    const waiting = room.crews.some((crew) => !["free", "off shift"].includes(crew.task));
    const facts = demo.score ? { ...demo, cost: situation.cost_so_far } : { waiting, automatic: this.automatic };
    showRows(
      byId("game"),
      [facts],
      () => "game",
      () => (demo.score ? this.score(room, facts) : this.controls(room, facts)),
    );
    if (this.automatic && room.ordersAreNew) this.playOn(room);
  },

  controls(room, { waiting, automatic }) {
    const next = button("Wait for a report", () => this.advance(room), "primary main");
    next.disabled = !waiting || automatic;
    const toggle = () => {
      this.automatic = !automatic;
      this.show(room);
    };
    return box(
      "div",
      "",
      element("p", "Demo: more faults are hidden in the dark. Send your crews, and keep customer-minutes low."),
      box("div", "actions", next, button(automatic ? "Take over" : "Follow the advice", toggle)),
    );
  },

  async advance(room) {
    try {
      const { reports } = await api.request("demo/advance", { body: { revision: room.revision } });
      if (reports.length) tell(reports);
    } catch (refusal) {
      this.automatic = false;
      tell([refusal.message], "refused");
    }
    await room.refresh();
  },

  async playOn(room) {
    if (this.playing) return;
    this.playing = true;
    await (room.orders.length ? room.sendAll() : this.advance(room));
    await new Promise((resume) => setTimeout(resume, 150));
    this.playing = false;
    this.show(room);
  },

  score(room, { cost, score: { rivals, faults } }) {
    const again = (same_storm) => () =>
      api.request("demo/restart", { body: { same_storm } }).then(() => room.refresh());
    const actions = box(
      "div",
      "actions",
      button("Next storm", again(false), "primary main"),
      button("The same storm again", again(true)),
    );
    const heading = element("h2", `Everyone is back, after ${counted(faults, "faults")}`);
    if (!rivals || rivals.problem)
      return box(
        "div",
        "score",
        heading,
        element("p", rivals?.problem ?? "Playing the same storm under the planner…"),
        actions,
      );
    const rows = [
      ["You", cost],
      ["The planner", rivals.planner],
      ["Known faults only", rivals.greedy],
      [rivals.hindsight_proven ? "Hindsight" : "Hindsight, best found", rivals.hindsight],
    ].sort((a, b) => a[1] - b[1]);
    const bars = rows.map(([name, value]) => {
      const bar = element("span", undefined, "bar-fill");
      bar.style.width = `${(100 * value) / rows.at(-1)[1]}%`;
      return box("li", name === "You" ? "yours" : "", element("span", name), element("b", number(value)), bar);
    });
    const against = (rival) => {
      const percent = 100 * (cost / rival - 1);
      return Math.abs(percent) < 0.05
        ? "level with"
        : `${Math.abs(percent).toFixed(1)}% ${percent > 0 ? "above" : "below"}`;
    };
    const verdict = `Your customer-minutes are ${against(rivals.planner)} the planner's, and ${against(rivals.hindsight)} hindsight's.`;
    const note = "Hindsight is told every fault at the start. Known faults only is a rule that never patrols.";
    return box(
      "div",
      "score",
      heading,
      element("p", verdict),
      box("ol", "", ...bars),
      element("p", note, "hint"),
      actions,
    );
  },
};
