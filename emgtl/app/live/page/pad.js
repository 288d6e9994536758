// The square in which a cursor moves. It reaches from -1 to 1 on each axis, and the second axis points up.

import { html, svg } from "./dom.js";

export const place = ([x, y = 0]) => ({ cx: 100 * x, cy: -100 * y });
export const trace = (places, attributes) =>
  svg("polyline", { ...attributes, points: places.map(place).map(({ cx, cy }) => `${cx},${cy}`).join(" ") });

export function put(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
}

// `shown` are the places of the one or two among the decoder's `axes` that it has.
export function pad({ axes, shown }, ...content) {
  const [across, up] = shown.map(at => axes[at]), half = up ? 108 : 30;
  const end = (side, name) => html("span", { class: `end ${side}`, title: name ?? "" }, name);
  return html("div", { class: up ? "pad" : "pad flat" },
    end("top", up?.positive), end("left", across?.negative),
    svg("svg", { viewBox: `-108 ${-half} 216 ${2 * half}`, role: "img", "aria-label": "The cursor" },
      svg("path", { class: "cross", d: `M-100 0H100M0 ${8 - half}V${half - 8}` }), ...content),
    end("right", across?.positive), end("bottom", up?.negative));
}
