// The form beside the map. It says what an entry would do before it is confirmed, and leaves the map in reach.

/**
 * A form is {title, confirm, fields, request}. `request` takes the fields' values, and returns [action, body],
 * or a sentence that says what is still missing. It may also have `about`, a line of text; `first`, the field to
 * begin in; and `shown` and `subject`, which say from the values which fields apply and which place to highlight.
 */
const sheet = {
  form: null,

  get isOpen() {
    return this.form !== null;
  },

  open(room, form) {
    const opener = this.isOpen ? this.opener : document.activeElement;
    Object.assign(this, {
      room,
      form,
      opener,
      row: opener.closest("li")?.rowKey,
      revision: room.revision,
      previewed: null,
    });
    this.outcome = Object.assign(element("div", undefined, "outcome"), { role: "status" });
    this.confirm = element("button", form.confirm, "primary");
    const heading = Object.assign(element("h2", form.title), { id: "sheet-heading" });
    const body = box(
      "div",
      "scroll",
      form.about && element("p", form.about, "about"),
      ...Object.values(form.fields).map((field) => field.root),
    );
    const foot = box(
      "footer",
      "",
      this.outcome,
      box(
        "div",
        "actions",
        button("Cancel", () => this.close()),
        this.confirm,
      ),
    );
    const whole = box("form", "", box("header", "", heading), body, foot);
    whole.addEventListener("input", (event) => event.target.type !== "file" && this.changed());
    whole.addEventListener("focusin", (event) =>
      this.aim(Object.values(form.fields).find((field) => field.take && field.input === event.target)),
    );
    whole.addEventListener("submit", (event) => {
      event.preventDefault();
      this.submit();
    });
    byId("sheet").replaceChildren(whole);
    byId("sheet").hidden = false;
    byId("room").classList.add("asking");
    byId("toasts").querySelector(".done")?.remove();
    this.target = null;
    this.changed(0);
    const places = Object.values(form.fields).filter((field) => field.take && !field.root.hidden);
    this.aim(places.find((field) => !field.value) ?? places[0]);
    const incomplete = typeof form.request(this.values()) === "string";
    const typing = incomplete && matchMedia("(pointer: fine)").matches; // a phone's keyboard would cover the map
    const first = form.first ?? this.target;
    (typing ? (first?.input ?? body.querySelector("input")) : this.confirm).focus();
    showPlace(room);
  },

  close() {
    if (!this.isOpen) return;
    this.form = null;
    byId("sheet").hidden = true;
    byId("sheet").replaceChildren();
    byId("room").classList.remove("asking");
    this.room.map.leave();
    this.room.choose(-1);
    if (this.opener.isConnected) this.opener.focus();
    else focusRow([...byId("crews").children].find((card) => card.rowKey === this.row));
  },

  /** Makes a field the one that a click on the map goes to. */
  aim(field) {
    if (!field) return;
    this.target?.root.classList.remove("aimed");
    this.target = field;
    field.root.classList.add("aimed");
  },

  take(id) {
    if (!this.target || this.target.root.hidden) return;
    this.target.take(id);
    if (!this.target.set)
      this.aim(
        Object.values(this.form.fields).find((field) => field.take && !field.set && !field.value && !field.root.hidden),
      );
    this.changed(0);
  },

  values() {
    const read = (apply) =>
      Object.fromEntries(
        Object.entries(this.form.fields).map(([name, field]) => [name, apply(name) ? field.value : undefined]),
      );
    const shown = this.form.shown?.(read(() => true)) ?? {};
    for (const [name, field] of Object.entries(this.form.fields)) field.root.hidden = shown[name] === false;
    return read((name) => shown[name] !== false);
  },

  say(lines) {
    this.outcome.replaceChildren(...lines.map(([text, kind]) => element("p", text, kind)));
  },

  changed(delay = 250) {
    clearTimeout(this.timer);
    Object.assign(this, { previewed: null, requestId: newRequestId(), unconfirmed: false });
    const values = this.values();
    const node = this.room.map.numbers.get(this.form.subject?.(values));
    if (node >= 0) this.room.map.choose(node);
    this.outcome.classList.add("old");
    this.timer = setTimeout(() => this.preview(), delay);
  },

  /** Shows what the entry would do. Resolves to its receipt, or to null if it cannot be made. */
  preview(lead = []) {
    clearTimeout(this.timer);
    if (!this.isOpen) return null;
    const { form, requestId } = this;
    const request = form.request(this.values());
    const show = (lines, receipt = null) => {
      if (form !== this.form || requestId !== this.requestId) return null;
      this.say([...lead, ...lines]);
      this.outcome.classList.remove("old");
      return (this.previewed = receipt);
    };
    if (typeof request === "string") return show([[request, "hint"]]);
    return api.request(request[0], { body: { ...request[1], dry_run: true } }).then(
      (receipt) => show(this.consequences(receipt), receipt),
      (refusal) => show([[refusal.message, "error"]]),
    );
  },

  consequences({ entry, customers_restored_now: restored, customers_lost: lost, warnings, notes }) {
    const { weight } = this.room.network.units;
    return [
      [entry, "entry"],
      ...(restored ? [[`This declares ${counted(restored, weight)} restored.`, "restores"]] : []),
      ...(lost ? [[`This puts ${counted(lost, weight)} out.`, "loses"]] : []),
      ...warnings.map((warning) => [warning, "warning"]),
      ...notes.map((note) => [note, "hint"]),
    ];
  },

  async submit() {
    if (this.busy) return;
    const { form, room } = this;
    this.busy = true;
    try {
      if (!this.previewed && !this.unconfirmed) {
        // Whatever changes who has service, or carries a warning, is seen before it is confirmed.
        const receipt = await this.preview();
        if (!receipt || receipt.customers_restored_now || receipt.customers_lost || receipt.warnings.length) return;
      }
      const [action, body] = form.request(this.values());
      await room.recorded(await api.enter(action, { ...body, revision: this.revision }, this.requestId), action);
      if (form === this.form) this.close();
    } catch (refusal) {
      if (form !== this.form) return tell([refusal.message], "refused");
      this.unconfirmed = refusal.status === 0; // it may be on disk, so the next try keeps its id
      if (refusal.status === 409) await this.overtaken();
      else this.say([[refusal.message, "error"]]);
    } finally {
      this.busy = false;
    }
  },

  /** Someone else made an entry while this form was open. What was typed stays, to be confirmed again. */
  async overtaken() {
    await this.room.refresh();
    const news = this.room.screen.log.filter((entry) => entry.number > this.revision).slice(-3);
    this.revision = this.room.revision;
    const lead = [["Not recorded: the log changed while this form was open. Check it, and confirm again.", "error"]];
    await this.preview([...lead, ...news.map((entry) => [`New: ${entry.text}`, "hint"])]);
  },
};
