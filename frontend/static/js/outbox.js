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

/** What this tab has posted and has no answer to, by id: { entry, resolve }. */
const unanswered = new Map();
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
  const entry = { id, url, what, body: { ...body, request_id: id }, page: location.href, at: Date.now() };
  keep(entry);
  const answered = new Promise((resolve) => unanswered.set(id, { entry, resolve }));
  flush();
  return answered;
}

export function flush() {
  sending = sending.then(sendAll).then(show);
  return sending;
}

const keep = (entry) => localStorage.setItem(PREFIX + entry.id, JSON.stringify(entry));

function answer({ id }, saved) {
  unanswered.get(id)?.resolve(saved);
  unanswered.delete(id);
}

async function sendAll() {
  trouble = null;
  // If another tab has sent one of ours, sending it again is how this one gets the answer.
  const ours = [...unanswered.values()].map(({ entry }) => entry);
  for (const entry of [...waiting().filter(({ id, refusal }) => !refusal && !unanswered.has(id)), ...ours]) {
    try {
      const saved = await call("POST", entry.url, entry.body, AbortSignal.timeout(PATIENCE_MS));
      localStorage.removeItem(PREFIX + entry.id);
      answer(entry, saved);
      document.dispatchEvent(new CustomEvent("vfweb:saved"));
    } catch (error) {
      if (REFUSALS.includes(error.status)) {
        keep({ ...entry, refusal: error.message });
        answer(entry, null);
      } else {
        trouble = error;
        // Any other error may be this entry's alone, and must not hold up the rest.
        if (![403, 500].includes(error.status)) return;
      }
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
