// The first page, where there is no journal yet.

const OWN_FILE = "A file of my own…";

function showSetup(room, { journal, networks }) {
  const form = byId("start");
  const control = form.elements;
  if (control.network.options.length) return;
  byId("setup-journal").textContent = journal;
  control.network.append(...[...networks, OWN_FILE].map((name) => element("option", name)));
  const ownFile = () => control.network.selectedIndex === networks.length;
  if (networks[0] === "demo") control.network.selectedIndex = networks.length; // only examples are on offer
  const isTable = () => ownFile() && /\.(?!json$)\w+$/i.test(control.networkFile.files[0]?.name ?? "");
  const arrange = () => {
    byId("own-network").hidden = !ownFile();
    byId("table-values").hidden = !isTable();
    byId("began").hidden = !control.clock.checked;
    control.networkFile.required = ownFile();
    control.outages.disabled = control.outageFile.files.length > 0;
    control.crews.disabled = control.crewFile.files.length > 0;
    control.crews.required = true;
  };
  form.addEventListener("change", arrange);
  arrange();

  const lines = (area) =>
    area.value
      .split("\n")
      .map((line) => line.trim())
      .filter(Boolean);
  const figure = (input) => (isTable() && input.value ? Number(input.value) : null);
  const fileOr = (input, otherwise) => (input.files.length ? upload(input.files[0]) : otherwise);
  const request = async () => {
    const crews = lines(control.crews)
      .flatMap((line) => line.split(","))
      .map((name) => name.trim())
      .filter(Boolean);
    return {
      network: ownFile() ? await upload(control.networkFile.files[0]) : networks[control.network.selectedIndex],
      outages: await fileOr(control.outageFile, lines(control.outages)),
      meters: control.meters.checked,
      crews: await fileOr(
        control.crewFile,
        crews.length === 1 && /^\d+$/.test(crews[0]) ? Number(crews[0]) : crews.map((name) => ({ name })),
      ),
      time: control.clock.checked ? control.time.value.trim() || "now" : null,
      zone: control.clock.checked ? Intl.DateTimeFormat().resolvedOptions().timeZone : null,
      fault_probability: figure(control.probability),
      repair_time: figure(control.repair),
    };
  };
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const [start, error] = [form.querySelector("button"), byId("setup-error")];
    start.disabled = error.hidden = true;
    try {
      const { notes } = await api.request("start", { body: await request(), patience: 600000 });
      await room.refresh();
      if (notes.length) tell(notes, "warned");
    } catch (refusal) {
      Object.assign(error, { textContent: refusal.message, hidden: false });
    }
    start.disabled = false;
  });
}
