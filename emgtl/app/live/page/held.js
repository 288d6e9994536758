// Held gestures.

import { byId, cautions, decided, html, percent, plural, render, table, text } from "./dom.js";
import { confusion, figure, heldOutTitle, ofTrials, sum, untestedRows } from "./scores.js";

const USUAL = ["rest", "flexion", "extension", "fist"];
const WORTH_NAMING = 0.02, LIMIT_S = 5, MUCH_IGNORED = 0.3;

export const words = {
  name: "held gestures",
  record: "Relax during the countdown, then hold the gesture firmly until the bar is full.",
  lines: "Gestures, one on each line",
  hint: "Let one gesture be rest, so that the decoder knows when you do nothing.",
  verb: "Hold",
  test: "Relax, then make the gesture that appears. A trial is completed when the decoder holds it for 1 s within 5 s.",
  rounds: "Trials of each gesture",
  learn: "Hold a few different gestures for 3 s each, and relax in between.",
};
export const fewest = 2, repetitions = 3;

// Record

export const usualLines = (standIn, isRecorded) =>
  standIn && (isRecorded || !USUAL.every(name => standIn.gestures.includes(name))) ? standIn.gestures : USUAL;
export const linesOf = plan => plan.gestures;
export const namesIn = lines => lines;
export const marks = () => [];

// Calibrate

export function scores(calibration) {
  const { classes, confusion: counts, how, unscored } = calibration, total = sum(counts.map(sum));
  if (!total) return null;
  const mistakes = counts.flatMap((row, made) => row.map((count, taken) => ({ share: count / sum(row), made, taken })))
    .filter(one => one.made !== one.taken && one.share >= WORTH_NAMING).sort((a, b) => b.share - a.share).slice(0, 4);
  return html("div", { class: "split" },
    html("div", { class: "stack" },
      heldOutTitle("Held-out accuracy", calibration),
      html("p", { class: "big number", id: "accuracy" }, `${(100 * sum(counts.map((row, at) => row[at])) / total).toFixed(1)}%`),
      html("p", { class: "quiet" }, `Over ${total} windows, with ${how} held out in turn, and no gate.`),
      mistakes.length ? mistakes.map(one => html("p", {}, html("b", {}, classes[one.made]), " is taken for ",
        html("b", {}, classes[one.taken]), ` in ${percent(one.share)} of its windows.`))
        : html("p", {}, `No gesture ${unscored.length ? "that was scored " : ""}is often taken for another.`)),
    html("div", { class: "stack" },
      html("p", { class: "quiet" }, "Rows are the gesture made, and columns the gesture decided."),
      confusion(classes, counts)));
}

// Try

export function prepare({ classes }) {
  render("probabilities", classes, () => classes.map(name =>
    html("div", { class: "meter" }, html("span", { title: name }, name), html("div", { class: "bar" }, html("i")), html("b"))));
}

export function drawMeters(decision, { classes }) {
  text("effort", (decision?.effort ?? 0).toFixed(2));
  byId("effort-bar").style.width = percent(decision?.effort ?? 0);
  [...byId("probabilities").children].forEach((row, at) => {
    const share = percent(decision?.probabilities[at] ?? 0);
    row.classList.toggle("chosen", classes[at] === decision?.label);
    row.querySelector("i").style.width = row.lastChild.textContent = share;
  });
}

export function drawDecision(decision, decoder) {
  text("decision", decided(decision));
  drawMeters(decision, decoder);
}

// Cues and the test

export function drawCue(cue, decision) {
  text("cue-after", cue.kind === "test" ? `${decision?.rejection ? "" : "Decided: "}${decided(decision)}` : "");
}

// A gesture that was never reached counts with the whole limit.
const seconds = time => time < LIMIT_S ? `${time.toFixed(2)} s` : `over ${LIMIT_S} s`;

export const figures = ({ summary, protocol }) => [
  figure("Completion rate", percent(summary.completion_rate), ofTrials(summary.completed, summary, protocol)),
  figure("Time to the right gesture", seconds(summary.median_time_s), "The median, from the cue"),
  summary.false_activations === null ? figure("False activations", "–", "None of the decoder's gestures is rest")
    : figure("False activations", String(summary.false_activations),
      `In ${Math.round(summary.rest_s)} s of rest, of which ${percent(summary.rest_share_active)} was taken for a gesture`),
];

export const details = ({ gestures, untested, rejected_share, decoder }) => [
  ...cautions([decoder.gate && rejected_share > MUCH_IGNORED
    && `${percent(rejected_share)} of the decisions after the cues were rejected. Lower the strictness under Try, or calibrate on more takes.`]),
  table({ class: "ruled" }, ["Gesture", "Completed", "Median time"], [
    ...gestures.map(one => [one.gesture, `${one.completed} of ${one.trials}`, seconds(one.median_time_s)]),
    ...untestedRows(untested, 2),
  ]),
];

export function inShort({ completed, trials, median_time_s, false_activations }) {
  const activations = false_activations === null ? "" : `, ${plural(false_activations, "false activation")}`;
  return `${completed} of ${trials} trials completed, a median of ${seconds(median_time_s)}${activations}`;
}
