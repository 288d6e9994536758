// Building the page. Names from users and devices only ever become text nodes.

export const REJECTED = "(rejected)"; // the label for no gesture
export const byId = id => document.getElementById(id);
export const percent = share => `${Math.round(100 * share)}%`;
export const degrees = angle => `${Math.round(angle) > 0 ? "+" : Math.round(angle) < 0 ? "−" : ""}${Math.abs(Math.round(angle))}°`;
export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const pretend = kind => kind === "simulator" || kind === "stand-in";

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else if (name === "style") Object.assign(node.style, value);
    else if (value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(child => child || child === 0));
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function text(id, value) {
  if (byId(id).textContent !== value) byId(id).textContent = value;
}

const drawn = new Map();

// Rebuilds an element only if `data` has changed. Focus goes back to the child with the same data-key.
export function render(id, data, build) {
  const json = JSON.stringify(data), parent = byId(id);
  if (drawn.get(id) === json) return;
  drawn.set(id, json);
  const key = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  parent.replaceChildren(...[build()].flat().filter(Boolean));
  if (key) byKey(key)?.focus();
}

// Of the elements in that step which are for some tasks only, shows those of this one.
export function showTask(step, task) {
  byId(step).dataset.task = task;
  for (const node of byId(step).querySelectorAll("[data-tasks]")) node.hidden = !node.dataset.tasks.split(" ").includes(task);
}

export const byKey = key => [...document.querySelectorAll("[data-key]")].find(node => node.dataset.key === key);

// Each option is a value and its text.
export function options(id, list, chosen) {
  render(id, list, () => list.map(([value, label]) => html("option", { value }, label)));
  byId(id).value = chosen;
}

export function table(attributes, head, rows) {
  return html("table", attributes,
    html("thead", {}, html("tr", {}, head.map(cell => html("th", { scope: "col" }, cell)))),
    html("tbody", {}, rows.map(([name, ...cells]) =>
      html("tr", {}, html("th", { scope: "row" }, name), cells.map(cell => cell?.tagName === "TD" ? cell : html("td", {}, cell))))));
}

// Why a step that gives cues cannot start, or nothing.
export function noWearer(source) {
  if (!source) return "Connect to a signal first.";
  return source.kind === "replay" ? "A replay does not follow cues. Connect to an armband or to a stand-in." : "";
}

const REJECTIONS = { gate: "Ignoring", signal: "Bad signal", confidence: "Unsure", asleep: "Asleep" };
export const decided = decision => REJECTIONS[decision?.rejection] ?? decision?.label ?? "–";

export const cautions = texts => texts.filter(Boolean).map(words => html("p", { class: "caution" }, words));

export function caution(kind) {
  const whose = kind === "simulator" ? "These signals are simulated" : "This wearer is simulated from recordings, which it repeats";
  return pretend(kind) && html("p", { class: "caution" }, `${whose}, so the scores say nothing about a real wearer.`);
}
