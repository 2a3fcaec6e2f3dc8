// Verdicts stay in the browser's storage until the server has them. Each carries a request id, so
// sending one twice stores it once.
import { call } from "./api.js";
import { byId, element, fill } from "./dom.js";
import { count } from "./format.js";

const PREFIX = `vfweb-outbox:${document.body.dataset.user}:`;
const RETRY_MS = 4000;
const PATIENCE_MS = 10000;
// Another try cannot mend these.
const REFUSALS = [400, 404, 409];

const listeners = new Map();
let trouble = null;
let sending = Promise.resolve();

export function waiting() {
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX));
  return keys.map((key) => JSON.parse(localStorage.getItem(key))).sort((a, b) => a.at - b.at);
}

/** Keeps a request and sends it. Gives a promise of the answer, which is null if it is refused. */
export function post(url, body, what) {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  const id = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
  keep({ id, url, what, body: { ...body, request_id: id }, page: location.href, at: Date.now() });
  const answer = new Promise((resolve) => listeners.set(id, resolve));
  flush();
  return answer;
}

export function flush() {
  sending = sending.then(sendAll).then(show);
  return sending;
}

const keep = (entry) => localStorage.setItem(PREFIX + entry.id, JSON.stringify(entry));

async function sendAll() {
  trouble = null;
  for (const entry of waiting().filter((each) => !each.refusal)) {
    try {
      const saved = await call("POST", entry.url, entry.body, AbortSignal.timeout(PATIENCE_MS));
      localStorage.removeItem(PREFIX + entry.id);
      listeners.get(entry.id)?.(saved);
      document.dispatchEvent(new CustomEvent("vfweb:saved"));
    } catch (error) {
      if (!REFUSALS.includes(error.status)) {
        trouble = error;
        return;
      }
      keep({ ...entry, refusal: error.message });
      listeners.get(entry.id)?.(null);
    }
  }
}

function show() {
  const entries = waiting();
  const unsent = entries.filter((each) => !each.refusal);
  fill(byId("outbox"), trouble && unsent.length && unsentNotice(unsent), ...entries.filter((each) => each.refusal).map(refusedNotice));
}

function unsentNotice(unsent) {
  const signIn = `/login/?next=${encodeURIComponent(location.pathname + location.search)}`;
  return element(
    "div",
    { className: "row" },
    element("b", {}, `${count(unsent.length, "verdict")} not saved yet.`),
    `${trouble.message} This browser keeps what is not saved, and will try again.`,
    [401, 403].includes(trouble.status) && element("a", { href: signIn }, "Sign in"),
    element("button", { onclick: flush }, "Try now"),
  );
}

function refusedNotice(entry) {
  const discard = () => {
    localStorage.removeItem(PREFIX + entry.id);
    show();
  };
  const written = entry.body.comment || entry.body.reason;
  return element(
    "div",
    { className: "row" },
    element("b", {}, `Not saved: ${entry.what}${written ? ` (“${written}”)` : ""}.`),
    entry.refusal,
    element("a", { href: entry.page }, "Open it again"),
    element("button", { onclick: discard }, "Discard"),
  );
}

setInterval(() => trouble && flush(), RETRY_MS);
addEventListener("online", flush);
flush();
