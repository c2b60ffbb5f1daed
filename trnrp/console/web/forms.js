// The console's forms. Each gathers the arguments of one action; the server says whether it can be true.

const FIELD_NAMES = {
  at: "Place",
  to: "Sent to",
  patrol_to: "Patrol as far as",
  patrol_from: "Patrolled from",
  node: "Place that was switched",
  fed_from: "Now fed from",
  still_dark: "Still dark from",
  new_outage: "Went dark from",
  came_back: "Came back by itself",
  meters_out: "Meters out",
  meters_back: "Meters back",
  estimate: "Time still needed",
  ready_in: "Ready in",
  elapsed: "Time taken",
};
const DURATIONS = ["estimate", "ready_in", "elapsed"];

const forms = {
  /** `finding` is "repaired", "working" or "clear". */
  report(room, crew, finding) {
    const patrol = crew.patrol.length ? crew.patrol : null;
    const at = fields.place(
      room,
      patrol ? "How far it got" : "Place",
      patrol ? (finding === "clear" ? patrol.at(-1) : "") : crew.stop,
    );
    if (patrol) at.root.append(patrolStops(patrol, at));
    const out = fields.places(room, "Meters still out", [], "Leave empty if all beyond the repair came back.");
    const back = fields.places(room, "Meters back");
    const findings = [
      ["repaired", "Repaired"],
      ["working", "Repairing"],
      ["clear", patrol ? "All clear" : "No fault"],
    ];
    const more = fields.check("Meters that are back, or a file of meters", false);
    sheet.open(room, {
      title: `${crewName(crew.name)} reports`,
      about: patrol && `On patrol from ${patrol[0]} to ${patrol.at(-1)}. All before the place below is taken as clear.`,
      confirm: "Confirm",
      fields: {
        finding: fields.choice("What it says", findings, finding, "choice across"),
        at,
        estimate: fields.text(
          FIELD_NAMES.estimate,
          "",
          "the usual time",
          "The crew's own estimate, such as 40min or 1:10.",
        ),
        meters_out: out,
        still_dark: fields.places(
          room,
          FIELD_NAMES.still_dark,
          [],
          "Or the first dark place of each part that stayed out.",
        ),
        more,
        meters_back: back,
        file: fields.meterFile(out, back),
        time: fields.time(room),
      },
      shown({ finding, more }) {
        const repaired = finding === "repaired";
        return {
          estimate: finding === "working",
          meters_out: repaired,
          still_dark: repaired,
          more: repaired,
          meters_back: repaired && more,
          file: repaired && more,
        };
      },
      request({ finding, more, ...body }) {
        if (!body.at) return "Say where the crew is.";
        if (finding === "working") return ["arrive", { crew: crew.name, ...body }];
        return ["record", { crew: crew.name, fault: finding === "repaired", ...body }];
      },
    });
    if (!crew.stop) return;
    room.choose(room.map.place(crew.stop));
    if (room.map.narrow) room.map.visit([...room.map.fed, ...crew.patrol.map((id) => room.map.place(id))]);
  },

  send(room, crew) {
    const { time, cost } = room.network.units;
    const others = (crew.order?.runners_up ?? []).map((other) => {
      const extra =
        other.extra_cost > 0
          ? `about ${number(Number(other.extra_cost.toPrecision(2)))} ${cost ?? "in cost"} more`
          : "about as good";
      const small = [`${duration(other.travel_time, time)} away`, other.extra_cost !== null && extra]
        .filter(Boolean)
        .join(" · ");
      return [other.stop, `${other.known_fault ? "Repair" : "Inspect"} ${other.stop}`, small];
    });
    sheet.open(room, {
      title: `${crew.task === "free" ? "Send" : "Redirect"} ${crewName(crew.name)}`,
      about: crew.order && `Advised: ${crew.order.text}`,
      confirm: "Send",
      fields: {
        other: fields.choice("Runners-up", [...others, ["", "Another place"]], ""),
        to: fields.place(room, "Send to", ""),
        patrol_to: fields.place(
          room,
          FIELD_NAMES.patrol_to,
          "",
          "Only for a patrol: it inspects the line from the first place to this one.",
        ),
        time: fields.time(room),
      },
      subject: ({ other, to }) => other || to,
      shown: ({ other }) => ({ other: others.length > 0, to: !other, patrol_to: !other, time: !room.screen.demo }),
      request: ({ other, ...body }) =>
        other || body.to ? ["send", { crew: crew.name, ...body, to: other || body.to }] : "Say where to.",
    });
  },

  recall(room, crew) {
    sheet.open(room, {
      title: `Recall ${crewName(crew.name)}`,
      about: crew.summary,
      confirm: "Recall",
      fields: {
        at: fields.place(room, "Where it is now", "", "Leave empty if you do not know."),
        time: fields.time(room),
      },
      request: (body) => ["recall", { crew: crew.name, ...body }],
    });
  },

  offShift(room, crew) {
    sheet.open(room, {
      title: `${crewName(crew.name)} goes off shift`,
      about: crew.summary,
      confirm: "Confirm",
      fields: { time: fields.time(room) },
      request: (body) => ["off-shift", { crew: crew.name, ...body }],
    });
  },

  join(room, crew) {
    const name = fields.text("Name", crew?.name);
    sheet.open(room, {
      title: crew ? `${crewName(crew.name)} is back on shift` : "Add a crew",
      confirm: "Confirm",
      fields: {
        crew: name,
        at: fields.place(room, "Starts from", "", "Leave empty for the depot."),
        ready_in: fields.text(FIELD_NAMES.ready_in, "", "ready now", "Such as 20min or 1:30."),
        time: fields.time(room),
      },
      first: name,
      request: (body) => (body.crew ? ["join", body] : "Give the crew a name."),
    });
  },

  outage(room, initial = {}) {
    const list = (name, hint) => fields.places(room, FIELD_NAMES[name], initial[name], hint);
    const [out, back] = [list("meters_out"), list("meters_back")];
    sheet.open(room, {
      title: "Gone dark, or come back",
      about: "For news that comes from meters, callers or the control room, and not from a crew.",
      confirm: "Confirm",
      fields: {
        meters_out: out,
        meters_back: back,
        file: fields.meterFile(out, back),
        new_outage: list("new_outage", "All beyond these places is dark too."),
        came_back: list("came_back", "The first place of an area that has service again."),
        time: fields.time(room),
      },
      request: ({ time, ...lists }) =>
        Object.values(lists).some(Boolean) ? ["record", { ...lists, time }] : "Name at least one place or meter.",
    });
  },

  switching(room, node) {
    sheet.open(room, {
      title: "Switching that was done",
      about: `Record what operators have already done. ${room.network.no_clearance}`,
      confirm: "Confirm",
      fields: {
        node: fields.place(room, FIELD_NAMES.node, node),
        fed_from: fields.place(room, FIELD_NAMES.fed_from, ""),
        outside: fields.check("It is fed from outside this network", false),
        still_dark: fields.places(
          room,
          FIELD_NAMES.still_dark,
          [],
          "The first dark place of each part that stayed out.",
        ),
        time: fields.time(room),
      },
      shown: ({ outside }) => ({ fed_from: !outside }),
      request({ outside, ...body }) {
        if (!body.node || !(outside || body.fed_from)) return "Say which place is now fed from which.";
        return ["switch", { ...body, fed_from: body.fed_from ?? null }];
      },
    });
  },

  /** Offers each of the entry's own fields, and sends those that were changed. */
  correct(room, entry) {
    const fieldFor = (name, value) => {
      const label = FIELD_NAMES[name] ?? name;
      if (name === "crew" && entry.kind !== "join")
        return fields.select(
          "Crew",
          room.crews.map((crew) => [crew.name, crewName(crew.name)]),
          value,
        );
      if (name === "fault")
        return fields.choice(
          "What was found",
          [
            [true, "A fault, now repaired"],
            [false, "No fault"],
          ],
          value,
        );
      if (Array.isArray(value)) return fields.places(room, label, value);
      return DURATIONS.includes(name) || name === "crew" ? fields.text(label, value) : fields.place(room, label, value);
    };
    const stopless = entry.kind === "report" && entry.fields.at === null;
    const offered = Object.entries(entry.fields).filter(
      ([name]) => !(stopless && ["at", "fault", "crew", "patrol_from"].includes(name)),
    );
    const own = Object.fromEntries(offered.map(([name, value]) => [name, fieldFor(name, value)]));
    const before = Object.fromEntries(Object.entries(own).map(([name, field]) => [name, JSON.stringify(field.value)]));
    const unused = Object.keys(own).filter(
      (name) => own[name].value === undefined && !(name === "still_dark" && entry.fields.fault),
    );
    const used = Object.fromEntries(Object.entries(own).filter(([name]) => !unused.includes(name)));
    const time = fields.text("Time", "", entry.time_text, "Leave empty to keep it.");
    sheet.open(room, {
      title: `Correct entry ${entry.number}`,
      about: `${entry.time_text}: ${entry.text}`,
      confirm: "Confirm",
      fields: {
        strike: fields.check("Strike it: this never happened", false),
        time,
        ...used,
        more: fields.check("Show the fields that were left empty", false),
        ...own,
      },
      first: time,
      shown({ strike, more }) {
        const applies = (name) => !strike && (more || name in used);
        return {
          time: !strike,
          more: !strike && unused.length > 0,
          ...Object.fromEntries(Object.keys(own).map((name) => [name, applies(name)])),
        };
      },
      request({ strike, time, more, ...values }) {
        if (strike) return ["correct", { number: entry.number, strike }];
        const changed = Object.keys(own).filter((name) => JSON.stringify(values[name]) !== before[name]);
        const changes = Object.fromEntries(
          changed.map((name) => [name, values[name] ?? (Array.isArray(entry.fields[name]) ? [] : null)]),
        );
        return changed.length || time
          ? ["correct", { number: entry.number, time, changes }]
          : "Change what was wrong. The original stays in the log.";
      },
    });
  },
};

/** The stops of a patrol, as buttons that fill in a field. */
function patrolStops(stops, field) {
  const fill = (stop) => () => {
    field.take(stop);
    sheet.changed(0);
  };
  return box("span", "stops", ...stops.map((stop) => button(stop, fill(stop))));
}
