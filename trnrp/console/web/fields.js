// The fields of a form. Each is {root, value}; the value of an empty one is undefined.

const MOST_SUGGESTIONS = 12;

function labelled(label, control, hint) {
  control.ariaLabel = label;
  return box("label", "field", element("span", label), control, hint && element("small", hint, "hint"));
}

/** Offers the ids that begin with what is typed, and then those that hold it. */
function suggestPlaces(input, ids) {
  input.setAttribute("list", "places");
  const suggest = () => {
    const typed = input.value.trim().toLowerCase();
    const found = typed ? ids().filter((id) => id.toLowerCase().includes(typed)) : [];
    const begins = (id) => id.toLowerCase().startsWith(typed);
    const best = [...found.filter(begins), ...found.filter((id) => !begins(id))].slice(0, MOST_SUGGESTIONS);
    byId("places").replaceChildren(...best.map((id) => Object.assign(element("option"), { value: id })));
  };
  input.addEventListener("input", suggest);
  input.addEventListener("focus", suggest);
}

const fields = {
  text(label, initial, placeholder = "", hint = "") {
    const input = Object.assign(element("input"), {
      value: initial ?? "",
      placeholder,
      autocomplete: "off",
      spellcheck: false,
    });
    input.setAttribute("autocapitalize", "off");
    return {
      root: labelled(label, input, hint),
      input,
      get value() {
        return input.value.trim() || undefined;
      },
    };
  },

  time(room, initial) {
    if (room.screen.situation.as_of)
      return this.text("Time", initial, "now", "For an earlier call, its time, such as 14:05.");
    return this.text("Time since the start", initial, "as the model reckons");
  },

  /** `take` is how a click on the map gets in. */
  place(room, label, initial, hint = "") {
    const field = this.text(label, initial, "Type, or click the map", hint);
    suggestPlaces(field.input, () => room.network.ids);
    return Object.assign(field, { take: (id) => (field.input.value = id) });
  },

  /** Ids between commas. One that holds a comma itself goes in quotes. */
  places(room, label, initial = [], hint = "") {
    const written = (ids) =>
      ids.map((id) => (/[",;]|^\s|\s$/.test(id) ? `"${id.replaceAll('"', '""')}"` : id)).join(", ");
    const { root, input } = this.text(label, written(initial), "Type, paste, or click the map", hint);
    const read = () =>
      [...input.value.matchAll(/\s*"((?:[^"]|"")*)"|([^,;]+)/g)]
        .map(([, quoted, bare]) => quoted?.replaceAll('""', '"') ?? bare.trim())
        .filter(Boolean);
    input.addEventListener("paste", (event) => {
      const lines = event.clipboardData
        .getData("text")
        .split(/[\r\n\t]+/)
        .filter(Boolean);
      if (lines.length < 2) return;
      event.preventDefault();
      input.value = written([...read(), ...lines.map((line) => line.trim())]);
      input.dispatchEvent(new Event("input", { bubbles: true }));
    });
    return {
      root,
      input,
      set: (ids) => (input.value = written(ids)),
      take: (id) =>
        (input.value = written(read().includes(id) ? read().filter((each) => each !== id) : [...read(), id])),
      get value() {
        return read().length ? read() : undefined;
      },
    };
  },

  check(label, checked) {
    const input = Object.assign(element("input"), { type: "checkbox", checked });
    return {
      root: box("label", "check", input, label),
      get value() {
        return input.checked;
      },
    };
  },

  /** `options` are [value, text, small print]. */
  choice(label, options, initial, className = "choice") {
    const name = newRequestId();
    const inputs = options.map(([value]) =>
      Object.assign(element("input"), { type: "radio", name, checked: value === initial }),
    );
    const rows = options.map(([, text, small], at) =>
      box("label", "check", inputs[at], box("span", "", text, small && element("small", small, "hint"))),
    );
    return {
      root: box("fieldset", className, element("legend", label), ...rows),
      get value() {
        return options[inputs.findIndex((input) => input.checked)]?.[0];
      },
    };
  },

  select(label, options, initial) {
    const select = box("select", "", ...options.map(([, text]) => element("option", text)));
    select.selectedIndex = options.findIndex(([value]) => value === initial);
    return {
      root: labelled(label, select),
      get value() {
        return options[select.selectedIndex]?.[0];
      },
    };
  },

  /** A file of meters, which fills in the lists of those that are out and those that are back. */
  meterFile(out, back) {
    const input = Object.assign(element("input"), { type: "file", accept: ".json,.csv,.tsv,.tab,.txt,.xlsx" });
    input.addEventListener("change", async () => {
      if (!input.files.length) return;
      try {
        const read = await api.request("meters", { body: await upload(input.files[0]) });
        out.set(read.meters_out);
        back.set(read.meters_back);
        if (read.notes.length) tell(read.notes, "warned");
        sheet.changed();
      } catch (refusal) {
        input.value = "";
        sheet.say([[refusal.message, "error"]]);
      }
    });
    return { root: labelled("Or a file of meters", input) };
  },
};
