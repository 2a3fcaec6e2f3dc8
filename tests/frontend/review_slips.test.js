// Sequences of keys that are easy to get wrong.
import assert from "node:assert/strict";
import { test } from "node:test";
import { FAILURES, Screen } from "./simulated_screen.js";

const SPAN = { start: 101, end: 102 };

/** A screen on its first case, and a function that presses keys. With a failure, every request to store meets it. */
function opened(options) {
  const screen = new Screen(options).settle();
  const press = (type, details, failure) => {
    screen.time += 1000;
    screen.do(type, details);
    if (failure) screen.settle(failure, (each) => each.isPost);
    screen.settle(undefined, (each) => !failure || !each.isPost);
  };
  const say = (word, failure) => press("answer", { answer: { fields: { answers: word }, text: word, canDecide: true } }, failure);
  const stored = () => screen.server.inForce().map((each) => [each.case, each.answers, each.comment].join());
  const reconnect = () => {
    screen.toOutbox({ type: "retry" });
    screen.settle();
  };
  return { screen, press, say, stored, reconnect };
}

test("a second mark is a mark too", () => {
  const { press, say, stored } = opened();
  for (const word of ["noise", "more noise"]) {
    press("startMark", { span: SPAN });
    say(word);
  }
  assert.deepEqual(stored(), [",noise,", ",more noise,"]);
});

test("a key for a mark that is not drawn yet does not judge the case", () => {
  const { screen, press, say, stored } = opened();
  press("startMark");
  say("noise");
  assert.deepEqual(stored(), []);
  assert.match(screen.state.refusal, /no interval yet/);
});

test("a case and a mark each keep their own comment", () => {
  const { press, say, stored } = opened();
  press("comment", { text: "of the case" });
  press("drawMark", { span: SPAN });
  say("noise");
  say("vf");
  assert.deepEqual(stored(), [",noise,", "1,vf,of the case"]);
});

test("undo goes back through marks to the verdict", () => {
  const { screen, press, say, stored } = opened();
  say("vf");
  for (const start of [201, 203]) {
    press("drawMark", { span: { start, end: start + 1 } });
    say("noise");
  }
  for (const left of [2, 1, 0]) {
    press("undo");
    assert.equal(stored().length, left);
  }
  assert.deepEqual([screen.state.case.id, screen.state.mark], [1, null]);
});

for (const cause of ["offline", "signedOut", "otherUser", "crashed"]) {
  test(`a correction is kept: ${cause}`, () => {
    const { screen, press, say, stored, reconnect } = opened();
    say("wrong", FAILURES[cause]);
    press("undo", {}, FAILURES[cause]);
    say("right", FAILURES[cause]);
    assert.deepEqual(stored(), []);
    screen.load({ id: 2, record: 1 });
    reconnect();
    assert.deepEqual(stored(), ["1,right,"]);
  });
}

test("a decision names the revision that was drawn when it was chosen, whatever is saved before it", () => {
  const { screen, press, say, stored, reconnect } = opened({ isAdmin: true, queue: "disputed" });
  const decide = (word) => {
    say(word);
    press("refreshed", { case: { ...screen.state.case, revision: 99 } });
    press("comment", { text: "why" });
    press("confirm", {}, FAILURES.offline);
  };
  decide("wrong");
  press("undo", {}, FAILURES.offline);
  decide("right");
  reconnect();
  assert.deepEqual([stored(), screen.lastBody.seen, screen.lastBody.replaces], [["1,right,why"], null, 2]);
});

test("a refused verdict stays, is not sent again, and leaves its comment with the case", () => {
  const { screen, press, say, stored, reconnect } = opened();
  press("comment", { text: "coarse" });
  say("vf", FAILURES.forbidden);
  screen.load({ id: 1, record: 1 });
  reconnect();
  assert.deepEqual([stored(), screen.posted.length, screen.shows.comment], [[], 1, "coarse"]);
  assert.equal(screen.outbox.entries[0].refusal, FAILURES.forbidden.message);
});

test("why a key was not taken stays through redraws and answers", () => {
  const { screen, press, say, reconnect } = opened();
  say("vf", FAILURES.offline);
  screen.paint({ record: 1, start: 0, end: 10 });
  say("vt", FAILURES.offline);
  reconnect();
  assert.match(screen.state.refusal, /out of view/);
  press("cancel");
  assert.equal(screen.state.refusal, null);
});

test("a verdict that the last release left waiting is sent, and can be changed meanwhile", () => {
  const body = { label: "VF", start_s: 101, end_s: 108, comment: "old", replaces: null, request_id: "a" };
  const entry = { id: "a", url: "/api/v1/cases/1/verdict/", what: "VF", body, page: "/", at: 5 };
  const screen = new Screen({ entries: [entry, { ...entry, id: "b", refusal: "No." }] }).settle(undefined, (each) => !each.isPost);
  screen.time += 1000;
  screen.do("answer", { answer: { fields: { label: "VT" } } });
  const history = screen.settle().server.revisions.map(({ label, start_s, comment }) => [label, start_s, comment].join());
  assert.deepEqual([history, [...screen.storage.entries.keys()]], [["VF,101,old", "VT,101,old"], ["b"]]);
});

test("a verdict that another tab has sent can still be undone", () => {
  const { screen, press, say, stored } = opened();
  say("vf", FAILURES.offline);
  for (const { url, body } of screen.storage.entries.values()) screen.server.post(url, body);
  screen.storage.entries.clear();
  press("undo");
  assert.deepEqual([stored(), screen.server.revisions.length], [[], 2]);
});

const choices = (...values) => values.map((value, at) => ({ value, text: value, key: String(at + 1), label: "" }));
const TWO_QUESTIONS = [
  { id: "alarm", text: "True?", choices: choices("true", "false") },
  { id: "artefact", text: "Artefact?", choices: choices("none", "motion", "hum") },
];

function keys(screen, ...pressed) {
  for (const key of pressed) {
    screen.settle().time += 1000;
    if (key in { u: 1, j: 1, k: 1 }) screen.do({ u: "undo", j: "next", k: "previous" }[key]);
    else screen.do("pick", { key });
  }
  return screen.settle().server.inForce().map((each) => [each.case, each.answers]);
}

test("a verdict is sent once each question has its answer, and undo takes back one answer", () => {
  const screen = new Screen({ questions: TWO_QUESTIONS });
  assert.deepEqual(keys(screen, "3", "1", "u", "2"), []);
  assert.deepEqual(keys(screen, "3"), [[1, { alarm: "false", artefact: "hum" }]]);
});

test("half an answer does not follow the reader to another case", () => {
  const screen = new Screen({ questions: TWO_QUESTIONS });
  assert.deepEqual(keys(screen, "2", "j", "1", "2"), [[2, { alarm: "true", artefact: "motion" }]]);
});
