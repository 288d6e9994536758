// The bar of errors, warnings and notes. It shows the latest, until they are solved or dismissed.

import { byId, text } from "./dom.js";
import { send } from "./link.js";

const GRAVEST_FIRST = ["error", "warning", "note"];
let shown = [], noticed = null;

export function show(notices) {
  shown = notices;
  byId("notice").hidden = !shown.length;
  byId("notice").className = GRAVEST_FIRST.find(kind => shown.some(one => one.kind === kind)) ?? "";
  text("notice-text", shown.map(one => one.text).join("\n"));
}

export const dismiss = () => show([]);
export const dismissErrors = () => show(shown.filter(one => one.kind !== "error"));

export function update({ notices, seen }) {
  noticed ??= seen;
  const news = notices.filter(one => one.id > noticed).slice(-3);
  show(news.length ? news : shown.filter(one => notices.some(standing => standing.id === one.id)));
  if (!news.length) return;
  noticed = news.at(-1).id;
  send("mark_seen", { notice: noticed });
}

byId("dismiss").onclick = dismiss;
