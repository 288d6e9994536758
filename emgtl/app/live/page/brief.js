// Brief gestures.

import { byId, cautions, decided, html, percent, plural, render, svg, table, text } from "./dom.js";
import { drawMeters, prepare as prepareMeters } from "./held.js";
import { confusion, figure, heldOutTitle, ofTrials, sum, untestedRows } from "./scores.js";

export { linesOf, namesIn } from "./held.js";

const USUAL = ["flick in", "flick out", "snap"];
const SHOWN_MS = 1200, MUCH_IGNORED = 0.2;

export const words = {
  name: "brief gestures",
  record: "Relax during the countdown. On the cue, make the gesture once, briskly, and relax again.",
  lines: "Gestures, one on each line",
  hint: "A picture of each take shades the burst that was found in it. One gesture is enough, and rest needs no takes.",
  verb: "Once, now",
  test: "Relax, then make the gesture that appears, once. It is right if it gives exactly one event, and that has its name.",
  rounds: "Trials of each gesture",
  learn: "Make each gesture a few times.",
  unsmoothed: "Nothing to smooth",
};
export const fewest = 1, repetitions = 5;

// Record

export const usualLines = (standIn, isRecorded) => isRecorded ? standIn.moves : USUAL;

export function marks({ burst, seconds }) {
  if (!burst) return [];
  const [x, end] = [burst.onset, burst.end].map(time => 100 * time / seconds);
  return [svg("rect", { class: "burst", x, width: end - x, height: 100 },
    svg("title", {}, `A burst from ${burst.onset.toFixed(2)} to ${burst.end.toFixed(2)} s`))];
}

// Calibrate

export function scores(calibration) {
  const { classes, confusion: counts, how, right, missed, wrong, doubled } = calibration, total = sum(counts.map(sum));
  if (!total) return null;
  return html("div", { class: "split" },
    html("div", { class: "stack" },
      heldOutTitle("Held out and right", calibration),
      html("p", { class: "big number", id: "accuracy" }, percent(right / total)),
      html("p", { class: "quiet" }, `${right} of ${total} takes gave exactly one event with their name, with ${how} held out in turn, and no gate.`),
      html("p", {}, `${missed} missed, ${wrong} with a wrong name, ${doubled} doubled.`)),
    html("div", { class: "stack" },
      html("p", { class: "quiet" }, "Rows are the gesture made, and columns the event that it gave."),
      confusion(classes, counts, ["(none)", "(several)"])));
}

// Try

let seen = null, flash = null; // the counts of the last frame, and what is shown for a moment

export const prepare = prepareMeters;

export function drawDecision(decision, decoder) {
  const now = performance.now(), events = decision?.events ?? [];
  if (decision && seen?.name === decoder.name) {
    if (decision.count > seen.count) {
      flash = { label: decision.label, until: now + SHOWN_MS };
      byId("decision").animate([{ background: "var(--accent)", color: "#fff" }, {}], { duration: 700, easing: "ease-in" });
    } else if (decision.ignored > seen.ignored) flash = { rejection: "gate", until: now + SHOWN_MS };
  }
  seen = decision && { name: decoder.name, count: decision.count, ignored: decision.ignored };
  const shown = decision?.rejection || !decision ? decision : flash?.until > now ? flash : { label: "Waiting", isIdle: true };
  text("decision", decided(shown));
  if (!decision?.rejection) byId("trying").dataset.rejection = shown?.isIdle ? "idle" : shown?.rejection ?? "";
  drawMeters(decision, decoder);
  const listed = events.map(({ label, age }) => [label, age < 100 ? `${Math.floor(age)} s ago` : "earlier"]);
  render("event-log", listed, () => listed.map(([label, when]) => html("li", {}, html("b", {}, label), html("span", { class: "quiet" }, when))));
  text("event-count", decision ? `${plural(decision.count, "event")}, and ${plural(decision.ignored, "burst")} ignored` : "");
}

// Cues and the test

export function drawCue(cue) {
  text("cue-after", cue.events?.length ? `Event: ${cue.events.join(", ")}` : "");
}

export const figures = ({ summary, protocol }) => [
  figure("Right", percent(summary.right / summary.trials), ofTrials(summary.right, summary, protocol)),
  figure("Delay", summary.median_delay_s === null ? "–" : `${summary.median_delay_s.toFixed(2)} s`, "The median, from the burst's peak to a right event"),
  figure("Events in rest", String(summary.events_in_rest), `In ${Math.round(summary.rest_s)} s of rest`),
];

export function details({ summary, gestures, untested }) {
  const row = (name, one) => [name, `${one.right} of ${one.trials}`, ...[one.missed, one.wrong, one.doubled].map(String)];
  return [
    ...cautions([summary.ignored && summary.missed > MUCH_IGNORED * summary.trials
      && `After the cues, ${plural(summary.ignored, "burst")} got rejected. Lower the strictness under Try, or calibrate on more takes.`]),
    table({ class: "ruled" }, ["Gesture", "Right", "Missed", "Wrong name", "Doubled"],
      [...gestures.map(one => row(one.gesture, one)), ...untestedRows(untested, 4), row(html("b", {}, "All"), summary)]),
  ];
}

export const inShort = ({ right, trials, events_in_rest }) => `${right} of ${trials} brief gestures right, ${plural(events_in_rest, "event")} in rest`;
