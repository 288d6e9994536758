// The parts that the scores of calibrations and tests are shown with.

import { html, percent, table } from "./dom.js";

export const sum = values => values.reduce((a, b) => a + b, 0);
export const figure = (title, value, words) =>
  html("div", {}, html("h3", {}, title), html("p", { class: "big number" }, value), html("p", { class: "quiet" }, words));
export const ofTrials = (count, { trials }, { planned_trials }) =>
  `${count} of ${trials} trials${trials < planned_trials ? `, stopped before all ${planned_trials}` : ""}`;
export const untestedRows = (names, colspan) =>
  names.map(name => [name, html("td", { colspan, class: "quiet" }, "Not scored: the test stopped before its turn")]);
export const heldOutTitle = (title, { classes, unscored }) =>
  html("h3", {}, title, unscored.length > 0 && `, of only ${classes.length - unscored.length} of the ${classes.length} gestures`);

const shortened = name => html("span", { title: name }, name);

// `counts` has a row for each of the classes, and a column for each of those and of the `others`.
export function confusion(classes, counts, others = []) {
  const cell = (share, right) => Number.isNaN(share) ? "–" : html("td", {
    style: {
      background: share ? `rgb(${right ? "11 102 177" : "176 42 30"} / ${0.1 + 0.9 * share})` : "var(--paper)",
      color: share > 0.7 ? "#fff" : "",
    },
  }, share >= 0.005 ? percent(share) : "");
  const columns = [...classes, ...others];
  return html("div", { class: "scrolls" }, table({ class: `confusion ${columns.length > (others.length ? 4 : 6) ? "many" : ""}` }, ["", ...columns.map(shortened)],
    counts.map((row, made) => [shortened(classes[made]), ...row.map((count, decided) => cell(count / sum(row), made === decided))])));
}
