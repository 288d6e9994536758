// Continuous control.

import { byId, decided, html, percent, render, svg, table, text } from "./dom.js";
import { pad, place, put, trace } from "./pad.js";
import { figure, ofTrials, sum } from "./scores.js";

const USUAL = ["bend: extension, flexion", "tilt: radial deviation, ulnar deviation"];
const TRAIL = 12; // frames
const rounded = (value, digits, unit = "") => value === null || value === undefined ? "–" : value.toFixed(digits) + unit;
const line = (values, y, attributes) =>
  svg("polyline", { ...attributes, points: values.map((value, at) => `${100 * (at + 0.5) / values.length},${y(value)}`).join(" ") });

export const words = {
  name: "continuous control",
  record: "Follow the dot with the strength of the gesture: relaxed at the bottom, and firm at the top.",
  lines: "Axes, each with one gesture or two opposite ones",
  hint: "The first axis moves the cursor right and left, and the second up and down. A line such as extension+fist adds takes of two gestures at once.",
  verb: "Follow the dot with",
  test: "Relax, then move the cursor into the circle. A trial is completed when it stays there for 1 s within 15 s.",
  rounds: "Rounds of 8 targets",
  learn: "Move in each direction for 3 s, and relax in between.",
};
export const fewest = 1, repetitions = 3;

// Record

export function usualLines(standIn, isRecorded) {
  if (!isRecorded) return USUAL;
  const moves = standIn.moves.filter(name => !/[,:]/.test(name));
  return [["x", moves.slice(0, 2)], ["y", moves.slice(2, 4)]].filter(([, own]) => own.length).map(([axis, own]) => `${axis}: ${own.join(", ")}`);
}

export function linesOf({ gestures, directions }) {
  const known = new Map(Object.entries(directions)), singles = gestures.filter(name => known.has(name));
  const axes = [...new Set(singles.map(name => known.get(name).slice(0, -1)))];
  const ends = axis => ["+", "-"].flatMap(sign => singles.filter(name => known.get(name) === axis + sign));
  return [...axes.map(axis => `${axis}: ${ends(axis).join(", ")}`), ...gestures.filter(name => !known.has(name))];
}

export const namesIn = lines =>
  lines.flatMap(one => one.includes(":") ? one.slice(one.indexOf(":") + 1).split(",") : one).map(name => name.trim()).filter(Boolean);
export const marks = ({ target }) => [line(target, value => 98 - 90 * value, { class: "target" })];

// Calibrate

export function scores({ axes, windows, how, rest_moving }) {
  const each = axes.map(axis => axis.r2).filter(r2 => r2 !== null), y = value => 50 - 40 * value;
  if (!each.length) return null;
  return html("div", { class: "split" },
    html("div", { class: "stack" },
      html("h3", {}, axes.length > 1 ? "Mean held-out R²" : "Held-out R²"),
      html("p", { class: "big number", id: "accuracy" }, rounded(sum(each) / each.length, 2)),
      html("p", { class: "quiet" }, `Over ${windows} windows, with ${how} held out in turn, and no gate. It is scored against the dot, since no motion is measured.`),
      rest_moving !== undefined && html("p", {}, `While the target rested, the output was still in ${percent(1 - rest_moving)} of the windows.`)),
    html("div", { class: "stack" },
      html("p", { class: "quiet" }, "The target in grey, and the output in blue."),
      axes.flatMap(({ name, r2, target, output }) => [
        html("p", {}, html("b", {}, name), `, R² ${rounded(r2, 2)}`),
        svg("svg", { class: "traces", viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": `The target and the output of ${name}` },
          line(target, y, { class: "target" }), line(output, y, { class: "output" })),
      ])));
}

// Try

let trail = [];

export function prepare({ axes, shown }) {
  const view = { axes, shown };
  render("control", view, () => [
    pad(view, trace([], { class: "trail" }), svg("circle", { class: "cursor", r: 6 })),
    html("div", { id: "values" }, axes.map(({ name }) =>
      html("div", { class: "meter" }, html("span", { title: name }, name), html("div", { class: "bar signed" }, html("i")), html("b")))),
  ]);
  render("reach", view, () => pad(view, svg("circle", { class: "goal" }), svg("circle", { class: "cursor", r: 3.5 })));
}

export function drawDecision(decision, { axes, shown }) {
  const shares = axes.map((_, at) => Math.max(-1, Math.min(1, decision?.shares[at] ?? 0))), cursor = shown.length ? shown.map(at => shares[at]) : [0];
  text("decision", decision && !decision.rejection ? shares.some(Boolean) ? "Moving" : "Still" : decided(decision));
  trail = [...trail.slice(1 - TRAIL), cursor];
  byId("control").querySelector(".trail").replaceWith(trace(trail, { class: "trail" }));
  put(byId("control").querySelector(".cursor"), place(cursor));
  [...byId("values").children].forEach((row, at) => {
    Object.assign(row.querySelector("i").style, { marginLeft: percent(0.5 + Math.min(0, shares[at]) / 2), width: percent(Math.abs(shares[at]) / 2) });
    row.lastChild.textContent = decision ? Number(decision.values[at]?.toPrecision(2) ?? 0) : "–";
  });
}

// Cues and the test

function drawCourse({ course, holding, share, strength }) {
  const point = (time, height) => [6 + 288 * time, 94 - 88 * height];
  render("course", course, () => [svg("polyline", { points: course.map(one => point(...one)).join(" ") }), svg("circle", { r: 5 })]);
  const [cx, cy] = point(holding ? share : 0, strength);
  put(byId("course").lastChild, { cx, cy });
}

export function drawCue(cue) {
  if (cue.kind === "record") return drawCourse(cue);
  const { cursor, target, inside } = cue, goal = byId("reach").querySelector(".goal");
  put(byId("reach").querySelector(".cursor"), place(cursor));
  put(goal, { ...place(target?.centre ?? [0]), r: 50 * (target?.width ?? 0) });
  goal.classList.toggle("inside", Boolean(inside));
  text("cue-verb", !target ? "Relax" : inside ? "Stay" : "Move into the circle");
}

export const figures = ({ summary, protocol }) => [
  figure("Throughput", rounded(summary.throughput_bits_per_s, 2, " bit/s"), "The mean over the completed trials"),
  figure("Completion rate", percent(summary.completion_rate), ofTrials(summary.completed, summary, protocol)),
  figure("Path efficiency", summary.path_efficiency === null ? "–" : percent(summary.path_efficiency), "The straight line over the path"),
  figure("Overshoots", rounded(summary.overshoots / summary.trials, 2), `For each trial, and ${summary.overshoots} in all`),
];

export function details({ summary, levels, paths, axes, shown }) {
  const drawn = paths.flatMap(({ centre, width, path, time_s }) => [
    svg("circle", { class: time_s === null ? "goal failed" : "goal", ...place(centre), r: 50 * width }),
    trace(path.map(([, ...where]) => where), { class: time_s === null ? "path failed" : "path" }),
  ]);
  return html("div", { class: "reached" }, pad({ axes, shown }, ...drawn), html("div", { class: "stack" },
    table({ class: "ruled" }, ["Difficulty", "Completed", "Mean time"],
      levels.map(one => [`${one.difficulty.toFixed(2)} bits`, `${one.completed} of ${one.trials}`, rounded(one.mean_time_s, 2, " s")])),
    summary.rest_share_moving !== null && html("p", {}, `There was an output in ${percent(summary.rest_share_moving)} of ${Math.round(summary.rest_s)} s of rest.`),
    html("p", { class: "quiet" }, `The picture has the paths of ${paths.length < summary.trials ? `the last ${paths.length}` : "all"} trials. Any that failed are red.`)));
}

export const inShort = ({ completed, trials, throughput_bits_per_s }) =>
  `${completed} of ${trials} targets reached${completed ? `, at ${rounded(throughput_bits_per_s, 2)} bit/s` : ""}`;
