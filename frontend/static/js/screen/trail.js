// The order in which cases come: that of a queue across records, or else this record's own.
import { API, call, query } from "../api.js";
import * as data from "./data.js";
import { waiting } from "../outbox.js";
import { shown } from "./screen.js";
import { onCase, view } from "./view.js";

const LOOK_AHEAD = 10;
const visited = [];
let ahead = [];
let left = 0;

const isVisited = ({ id }) => visited.some((each) => each.id === id);
export const isUnsent = ({ id }) => waiting().some(({ url, refusal }) => !refusal && url.startsWith(`${API}/cases/${id}/`));

function cases() {
  return view.queue ? [...visited, ...ahead.filter((each) => !isVisited(each))] : (shown.about?.cases ?? []);
}

export function visit(one) {
  if (!view.queue || isVisited(one)) return;
  visited.push(one);
  if (ahead.some(({ id }) => id === one.id)) left -= 1;
}

/** Asks the server what is still in the queue, since others review too. */
export function refill() {
  if (!view.queue) return null;
  const page_size = Math.min(1000, visited.filter((each) => !each.isDone).length + LOOK_AHEAD);
  const url = `${API}/cases/${query({ queue: view.queue, collection: view.collection, page_size })}`;
  return call("GET", url).then(({ count, results }) => {
    ahead = results.filter((each) => !isVisited(each) && !isUnsent(each));
    left = count - (results.length - ahead.length);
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
  const all = cases();
  const passedOver = visited.filter((each) => !each.isDone).length;
  return { number: all.findIndex((each) => each.id === id) + 1, total: view.queue ? visited.length + left : all.length, passedOver };
}

export function loadAhead(id) {
  const next = neighbour(id, 1);
  if (next) data.loadAhead({ ...view, ...onCase(next) });
}
