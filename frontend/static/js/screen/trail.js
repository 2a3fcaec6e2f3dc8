// The order in which cases come: that of a queue across records, or else this record's own.
import { API, call, query } from "../api.js";
import * as data from "./data.js";
import { waiting } from "../outbox.js";
import { shown } from "./screen.js";
import { onCase, view } from "./view.js";

const LOOK_AHEAD = 10;
const visited = [];
let ahead = [];
/** How many wait, by the server's last count, and how many had been judged here by then. */
let total = 0;
let refills = 0;

const isVisited = ({ id }) => visited.some((each) => each.id === id);
export const isUnsent = ({ id }) => waiting().some(({ url, refusal }) => !refusal && url.startsWith(`${API}/cases/${id}/`));

function cases() {
  return view.queue ? [...visited, ...ahead.filter((each) => !isVisited(each))] : (shown.about?.cases ?? []);
}

export function visit(one) {
  if (view.queue && !isVisited(one)) visited.push({ ...one, wasWaiting: isWaiting(one) });
}

// A link can open a case that has left the queue, and such a one has no place in it.
function isWaiting(one) {
  if (ahead.some(({ id }) => id === one.id)) return true;
  return view.queue === "mine" ? !one.my_verdict && one.state === "open" : one.state === view.queue;
}

/** Asks the server what is still in the queue, since others review too. */
export function refill() {
  if (!view.queue) return null;
  const page_size = Math.min(1000, visited.filter((each) => !each.isDone).length + LOOK_AHEAD);
  const { queue, collection, sample, practice } = view;
  const judged = visited.filter((each) => each.wasWaiting && each.isDone && !isUnsent(each)).length;
  const refill = ++refills;
  return call("GET", `${API}/cases/${query({ queue, collection, sample, practice, page_size })}`).then(({ count, results }) => {
    if (refill < refills && total) return;
    ahead = results.filter((each) => !isVisited(each) && !isUnsent(each));
    for (const each of visited) each.wasWaiting ||= results.some(({ id }) => id === each.id);
    total = count + judged;
  });
}

export function setDone(id, isDone) {
  const one = visited.find((each) => each.id === id);
  if (one) one.isDone = isDone;
}

/** The case after or before one. With none open: the first, or the last that was seen. */
export function neighbour(id, step) {
  const all = cases();
  const at = all.findIndex((each) => each.id === id);
  if (at >= 0) return all[at + step];
  if (!view.queue) return step > 0 ? all[0] : all.at(-1);
  return step > 0 ? all[visited.length] : visited.at(-1);
}

export async function following(id) {
  if (view.queue && !neighbour(id, 1)) await refill();
  return neighbour(id, 1);
}

export function place(id) {
  const all = view.queue ? visited.filter((each) => each.wasWaiting) : cases();
  const passedOver = all.filter((each) => !each.isDone).length;
  const number = all.findIndex((each) => each.id === id) + 1;
  if (!view.queue) return { number, total: all.length, passedOver };
  return { number: total && number, total: Math.max(total, all.length), passedOver };
}

export function loadAhead(id) {
  const next = neighbour(id, 1);
  // Loading a judged case would count as seeing what others said of it.
  if (next && !next.my_verdict && !next.isDone) data.loadAhead({ ...view, ...onCase(next) });
}
