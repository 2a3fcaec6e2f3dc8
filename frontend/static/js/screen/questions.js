// @ts-check
// From the choices that a reader has picked to an answer, and back. Pure.

/** @import { Answer } from "./review_state.js" */
/** @import { Question } from "./types.js" */
/** @typedef {Record<string, string>} Picks The value chosen for each question. */

export const RHYTHM = "rhythm";

/**
 * A worklist's questions, with the words and the key of each choice.
 * @param {import("../question_editor.js").Question[]} questions
 * @param {{ labels: [string, string][], keys: string }} setup
 * @returns {Question[]}
 */
export function withKeys(questions, { labels, keys }) {
  return questions.map(({ id, text, choices, finer = [] }) => {
    const rhythms = [...labels.map(([value, words]) => [value, words, value]), ...finer.map(({ name, under }) => [name, name, under])];
    const rows = choices?.map((value) => [value, value, ""]) ?? rhythms;
    return { id, text, choices: rows.map(([value, words, label], at) => ({ value, text: words, label, key: keys[at] })) };
  });
}

/** @type {(questions: Question[], picks: Picks) => Question | undefined} */
export const firstUnanswered = (questions, picks) => questions.find(({ id }) => !Object.hasOwn(picks, id));

/** @type {(annotation: { label: string, answers?: Picks }) => Picks} */
export const picksOf = ({ label, answers }) => ({ ...(label && { [RHYTHM]: label }), ...answers });

/** @type {(questions: Question[], picks: Picks) => string} */
export const inWords = (questions, picks) =>
  questions
    .filter(({ id }) => Object.hasOwn(picks, id))
    .map(({ id, choices }) => choices.find(({ value }) => value === picks[id])?.text ?? picks[id])
    .join(", ");

/** @type {(questions: Question[], picks: Picks) => Answer} */
export function answerOf(questions, picks) {
  const label = questions.find(({ id }) => id === RHYTHM)?.choices.find(({ value }) => value === picks[RHYTHM])?.label;
  const answers = Object.entries(picks).filter(([id, value]) => id !== RHYTHM || value !== label);
  const fields = { ...(label && { label }), ...(answers.length && { answers: Object.fromEntries(answers) }) };
  return { fields, text: inWords(questions, picks), canDecide: label !== "UNSURE" };
}
