// What the page shows differently for each task. Each module has the same exports as held.js.

import * as events from "./brief.js";
import * as regression from "./continuous.js";
import * as classification from "./held.js";

export const HELD = "classification";
export const TASKS = { classification, events, regression };
