import { byId, cautions, html, noWearer, options, plural, render, showTask, svg, text } from "./dom.js";
import { send } from "./link.js";
import { progress } from "./saved.js";
import { HELD, TASKS } from "./tasks.js";

const NO_REST = "none";
let state;
// Which plan the form was filled from, and what has been typed over it. It outlasts a reload.
let form = JSON.parse(sessionStorage.getItem("form")) ?? {};

const plain = name => name.toLowerCase().replaceAll("_", " ");
const same = (a, b) => plain(a) === plain(b);
const distinct = names => names.filter((name, at) => names.findIndex(other => same(name, other)) === at);
const task = () => form.task ?? state.plan?.task ?? HELD;
const typedLines = () => byId("gestures").value.split("\n").map(name => name.trim()).filter(Boolean);
const typedNames = () => TASKS[task()].namesIn(typedLines());
const takes = () => state.sessions[state.session] ?? [];
const find = (rows, gesture, repetition) => rows.find(row => same(row.gesture, gesture) && Number(row.repetition) === repetition);
const upTo = count => Array.from({ length: count }, (_, at) => at + 1);
const summaries = ({ folders, folder }) => folders.find(one => one.path === folder).sessions;

export const enoughToCalibrate = ({ sessions, session, plan }) =>
  distinct((sessions[session] ?? []).map(take => take.gesture)).length >= TASKS[plan?.task ?? HELD].fewest;

export function sessionOptions(id, state) {
  options(id, [["", "A new session"], ...summaries(state).map(one => [one.session, `${one.session} (${progress(one)})`])], state.session ?? "");
  byId(id).onchange = () => send("choose_session", { session: byId(id).value || null });
}

function keep(next) {
  form = next;
  sessionStorage.setItem("form", JSON.stringify(form));
}

function fillForm({ folder, session, plan, ownPlan, source, standIn }) {
  const key = JSON.stringify([folder, session, plan?.gestures, plan?.repetitions, plan?.task]);
  // What was typed for a new session stays until a session with a plan of its own is chosen.
  if (key !== form.key) keep(ownPlan ? { key } : { ...form, key });
  const own = TASKS[task()], planned = plan?.task === task() ? plan : null;
  const values = form.typed ?? {
    gestures: (planned ? own.linesOf(planned) : own.usualLines(standIn, source?.kind === "stand-in")).join("\n"),
    repetitions: String(planned?.repetitions ?? own.repetitions),
  };
  for (const button of byId("task").querySelectorAll("input")) button.checked = button.value === task();
  text("record-lead", own.words.record);
  text("gestures-label", own.words.lines);
  showTask("record", task());
  for (const id of ["gestures", "repetitions"]) if (byId(id).value !== values[id]) byId(id).value = values[id];
}

// What the user has chosen, else what the plan says, else a gesture with a usual name for rest.
function fillRest() {
  const names = distinct(typedNames()), planned = state.ownPlan || state.plan?.rest !== NO_REST ? state.plan?.rest : null;
  const wishes = [form.rest, planned, ...state.restNames].filter(Boolean);
  const rest = wishes.map(wish => [...names, NO_REST].find(name => same(name, wish))).find(Boolean) ?? NO_REST;
  options("rest", [...names.map(name => [name, name]), [NO_REST, "None of them"]], rest);
}

function estimate() {
  fillRest();
  const count = upTo(Math.min(20, byId("repetitions").value))
    .flatMap(repetition => distinct(typedNames()).filter(name => !find(takes(), name, repetition))).length;
  text("duration", count ? `${plural(count, "take")} to record, in ${Math.round(count * state.takeSeconds[task()])} s.`
    : takes().length ? "These takes are all recorded." : "");
  byId("start-record").classList.toggle("primary", count > 0);
  byId("to-calibrate").classList.toggle("primary", count === 0);
}

function picture(file) {
  const own = state.pictures[file];
  if (!own) return null;
  const points = own.levels.map((level, at) => `${100 * (at + 0.5) / own.levels.length},${98 - 90 * level}`).join(" ");
  return svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": "The take's amplitude" },
    TASKS[state.plan.task].marks(own), svg("polyline", { class: "output", points }));
}

function take(gesture, repetition, blocked) {
  const saved = find(takes(), gesture, repetition), row = saved ?? find(state.lost, gesture, repetition);
  const number = html("b", { title: `Repetition ${repetition}` }, String(repetition));
  if (!row) return html("div", { class: "take open" }, number, html("span", {}, "– not yet"));
  const doubt = saved ? row.note : "its file is missing";
  return html("div", { class: doubt ? "take doubt" : "take" }, number, html("button", {
    "data-key": `take ${repetition} ${gesture}`,
    "aria-label": `Redo repetition ${repetition} of ${gesture}${doubt && `: ${doubt}`}`,
    disabled: blocked,
    onclick: () => send("redo", { repetition, gesture: row.gesture }),
  }, "Redo"), html("span", {}, doubt || "✓ saved"), saved && picture(row.file));
}

function grid(plan, blocked) {
  const rows = [...takes(), ...state.lost];
  return distinct([...plan.gestures, ...rows.map(row => row.gesture)]).map(gesture => {
    const planned = plan.gestures.includes(gesture) ? upTo(plan.repetitions) : [];
    const recorded = rows.filter(row => same(row.gesture, gesture)).map(row => Number(row.repetition));
    const repetitions = [...new Set([...planned, ...recorded])].sort((a, b) => a - b);
    return html("div", { class: "gesture", role: "group", "aria-label": gesture },
      html("p", {}, gesture), html("div", {}, repetitions.map(repetition => take(gesture, repetition, blocked))));
  });
}

function offer(last) {
  return html("div", { class: "offer" },
    html("p", { class: "grow" }, `${last.session} is unfinished, with ${progress(last)}. Go on with it if the armband has stayed on since.`),
    html("button", { "data-key": "resume", onclick: () => {
      send("choose_session", { session: last.session });
      byId("start-record").focus();
    } }, `Go on with ${last.session}`));
}

export function update(next) {
  state = next;
  const needs = state.obstacle ?? noWearer(state.source), last = summaries(state).findLast(one => one.takes || one.lacking), plan = state.ownPlan && state.plan;
  fillForm(state);
  sessionOptions("record-session", state);
  text("record-needs", needs);
  text("folder", `Takes are saved in ${state.folder}`);
  byId("start-record").disabled = Boolean(needs);
  byId("to-calibrate").disabled = !enoughToCalibrate(state);
  const unfinished = !state.session && !state.folderFault && last?.lacking ? last : null;
  render("record-cautions", [unfinished, state.cautions], () => [unfinished && offer(unfinished), ...cautions(state.cautions)]);
  render("takes", [plan, takes(), state.lost, needs, state.pictures, task()], () => plan ? grid(plan, Boolean(needs)) : [
    "Each take is saved as soon as it ends. It then appears here, and you can redo it.",
    TASKS[task()].words.hint,
    "Begin a new session whenever the armband has been put on again.",
  ].map(words => html("p", { class: "lead" }, words)));
  byId("background").hidden = !takes().length;
  byId("record-background").disabled = Boolean(needs);
  text("record-background", state.background ? "Record it again" : "Record a minute");
  text("background-words", state.background ? `✓ Your daily activity is saved as ${state.background}.`
    : "You can add a minute of daily activity, such as typing, so that the decoder knows what to ignore.");
  estimate();
}

byId("gestures").oninput = byId("repetitions").oninput = () => {
  keep({ ...form, typed: { gestures: byId("gestures").value, repetitions: byId("repetitions").value } });
  if (state) estimate();
};
byId("task").onchange = event => {
  keep({ key: form.key, task: event.target.value });
  if (state.session) send("choose_session", { session: null }); // a session has one task
  else update(state);
};
byId("rest").onchange = () => {
  const rest = byId("rest").value, isPlanned = state.ownPlan && [...state.plan.gestures, NO_REST].some(name => same(name, rest));
  keep({ ...form, rest: isPlanned ? null : rest });
  if (isPlanned) send("choose_rest", { rest });
};
byId("record-background").onclick = () => send("record_background");
byId("record-form").onsubmit = event => {
  event.preventDefault();
  send("record", { task: task(), gestures: typedLines(), repetitions: Number(byId("repetitions").value), rest: byId("rest").value });
};
