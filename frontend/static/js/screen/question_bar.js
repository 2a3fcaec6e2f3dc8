// @ts-check
// The buttons with which the open case's questions are answered.
import { element } from "../dom.js";
import { firstUnanswered } from "./questions.js";
import { questionsOf, selectionOf } from "./review_state.js";

/** @import { State } from "./review_state.js" */
/** @import { Question } from "./types.js" */
/** @typedef {(pick: { question: string, key: string }, cause: UIEvent) => void} OnPick */

const NOISE = "The rhythm cannot be read. Inside a longer episode of VF, the time stays VF and is marked unreadable.";
let drawn = "";

/** @type {(question: Question, isAlone: boolean, onPick: OnPick) => HTMLElement} */
function row({ id, text, choices }, isAlone, onPick) {
  const buttons = choices.map(({ value, text: words, key, label }) => {
    const onclick = (/** @type {UIEvent} */ click) => onPick({ question: id, key }, click);
    const title = value === "NOISE" && label ? NOISE : label && label !== value ? `Counts as ${label}` : "";
    const button = element("button", { value, title, onclick }, element("kbd", {}, key.toUpperCase()), ` ${words}`);
    if (label) button.dataset.label = value;
    return button;
  });
  // The rhythm alone needs no asking, and leaves no room for it.
  const isPlain = isAlone && choices[0].label;
  return element("div", { className: "row", role: "group", ariaLabel: text }, !isPlain && element("b", {}, text), ...buttons);
}

/** @type {(state: State, onPick: OnPick) => void} */
export function drawQuestions(state, onPick) {
  const box = document.getElementById("questions");
  // Between two cases, and after the last, the buttons stay, so that nothing moves.
  const isBetween = drawn && (state.place || state.isFinished) && !state.case && !state.mark;
  if (!box) return;
  const questions = /** @type {Question[]} */ (isBetween ? JSON.parse(drawn) : questionsOf(state));
  // A button that is replaced under the pointer loses its click.
  if (drawn !== JSON.stringify(questions)) box.replaceChildren(...questions.map((each) => row(each, questions.length === 1, onPick)));
  drawn = JSON.stringify(questions);
  const current = firstUnanswered(questions, state.picks) ?? questions[0];
  questions.forEach((question, at) => {
    box.children[at].ariaCurrent = String(question === current);
    for (const button of box.children[at].querySelectorAll("button")) {
      button.disabled = !selectionOf(state) && !state.awaited && !state.place;
      button.ariaPressed = String(button.value === state.picks[question.id]);
    }
  });
}
