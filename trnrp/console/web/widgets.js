// Buttons, menus, messages and lists that redraw only what changed.

const byId = (id) => document.getElementById(id);

function box(tag, className, ...children) {
  const made = element(tag, undefined, className);
  made.append(...children.filter(Boolean));
  return made;
}

/** The second click of a double click does nothing, since by then another button may be in its place. */
function button(text, action, className) {
  const made = Object.assign(element("button", text, className), { type: "button" });
  made.addEventListener("click", (event) => event.detail < 2 && action(made));
  return made;
}

function crewName(name) {
  return /^\d+$/.test(name) ? `Crew ${name}` : name;
}

function counted(count, plural) {
  return `${number(count)} ${count === 1 ? plural.replace(/s$/, "") : plural}`;
}

function duration(value, unit) {
  if (unit !== "minutes") return unit ? counted(value, unit) : number(value);
  const minutes = Math.max(1, Math.round(value));
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")}`;
}

/**
 * Makes a list show these items. A row is built again only if its item changed, so that the focus and a
 * click that is under way survive. Where the focused row is replaced, the focus goes to the new one.
 */
function showRows(list, items, keyOf, build) {
  const old = new Map([...list.children].map((row) => [row.rowKey, row]));
  const focused = [...list.children].find((row) => row.contains(document.activeElement));
  const rows = items.map((item) => {
    const [rowKey, content] = [keyOf(item), JSON.stringify(item)];
    return old.get(rowKey)?.rowContent === content
      ? old.get(rowKey)
      : Object.assign(build(item), { rowKey, rowContent: content });
  });
  const kept = new Set(rows);
  for (const row of old.values()) if (!kept.has(row)) row.remove();
  rows.forEach((row, at) => list.children[at] !== row && list.insertBefore(row, list.children[at] ?? null));
  if (focused && !focused.isConnected)
    focusRow(
      rows.find((row) => row.rowKey === focused.rowKey),
      { preventScroll: true },
    );
}

function focusRow(row, options) {
  (row?.querySelector(".main:enabled") ?? row)?.focus(options);
}

/** `items` are [text, action]. */
function openMenu(anchor, items) {
  const menu = byId("menu");
  const choose = (action) => () => {
    closeMenu();
    action();
  };
  menu.replaceChildren(
    ...items.map(([text, action]) => Object.assign(button(text, choose(action)), { role: "menuitem" })),
  );
  Object.assign(menu, { hidden: false, anchor });
  const { right, top, bottom } = anchor.getBoundingClientRect();
  menu.style.left = `${Math.max(4, right - menu.offsetWidth)}px`;
  menu.style.top = `${bottom + menu.offsetHeight + 8 < innerHeight ? bottom + 4 : top - menu.offsetHeight - 4}px`;
  menu.firstElementChild.focus();
}

function closeMenu() {
  const menu = byId("menu");
  if (menu.contains(document.activeElement)) menu.anchor.focus();
  menu.hidden = true;
}

function listenToMenu() {
  const menu = byId("menu");
  addEventListener("pointerdown", (event) => menu.contains(event.target) || closeMenu());
  menu.addEventListener("keydown", (event) => {
    if (event.key === "Tab") closeMenu();
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const items = [...menu.children];
    items.at((items.indexOf(document.activeElement) + step) % items.length).focus();
  });
}

/** A message over the map. A refusal or a warning stays until it is closed or the next one comes. */
function tell(lines, kind = "done", action = null) {
  const close = button("×", () => toast.remove(), "quiet");
  close.ariaLabel = "Close this message";
  const toast = box("div", `toast ${kind}`, box("div", "", ...lines.map((line) => element("p", line))), action, close);
  byId("toasts").replaceChildren(toast);
  if (kind === "done") setTimeout(() => toast.remove(), 8000);
}
