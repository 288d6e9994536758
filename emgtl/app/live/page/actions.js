// The actions of the command line's file, and what has fired.

import { byId, html, plural, render, table, text } from "./dom.js";
import { send } from "./link.js";

export function update({ actions }) {
  byId("acting").hidden = !actions || byId("trying").hidden;
  if (!actions) return;
  Object.assign(byId("act"), { checked: actions.on, disabled: Boolean(actions.unfit) });
  text("act-label", `Actions of ${actions.file}`);
  text("act-hint", actions.unfit ?? (actions.dry ? "They are only shown. To do them, start with dry_run=false."
    : actions.on ? "They are on. Keys go to the window that has the focus." : "Nothing is pressed or sent until you turn them on."));
  render("action-list", actions.rows, () =>
    table({ class: "ruled" }, ["Gesture", "When", "Action", "Fired"],
      actions.rows.map(([gesture, ...cells]) => [gesture, ...[...cells, ""].map(cell => html("td", { class: "quiet" }, cell))])));
}

export function draw({ fired, awake }, { actions }) {
  if (byId("acting").hidden) return;
  byId("action-list").classList.toggle("asleep", awake === false);
  byId("action-list").querySelectorAll("tbody tr").forEach((row, at) => {
    const [gesture, , action] = actions.rows[at], last = fired.find(one => one.gesture === gesture && one.action === action);
    const going = Boolean(last) && last.phase !== "stop" && !/^(tap|click) /.test(action);
    row.classList.toggle("going", going);
    row.lastChild.textContent = last ? plural(last.count, "time") + (going ? `, now ${Number(last.value.toPrecision(2))}` : "") : "–";
  });
}

byId("act").onchange = () => send("act", { on: byId("act").checked });
