// @ts-check
// The part of a worklist's form in which its questions are written.
import { element } from "./dom.js";

/** @typedef {{ id: string, text: string, choices?: string[], finer?: { name: string, under: string }[] }} Question */

export const RHYTHM = "rhythm";

/** @type {(text: string, onclick: () => void) => HTMLElement} */
const button = (text, onclick) => element("button", { type: "button", onclick }, text);

/** @type {(value: string, change: (value: string) => void, more: object) => HTMLInputElement} */
function field(value, change, more) {
  const input = element("input", { value, required: true, ...more });
  input.addEventListener("input", () => change(input.value));
  return input;
}

/**
 * A short name for the columns of the results, from the last long word: "Which artefact?" gives "artefact".
 * @type {(text: string, taken: string[]) => string}
 */
function idFor(text, taken) {
  const word = (text.toLowerCase().match(/[\p{L}\p{N}]{3,}/gu)?.at(-1) ?? "answer").slice(0, 30);
  let id = word;
  for (let number = 2; id === RHYTHM || taken.includes(id); number++) id = `${word}${number}`;
  return id;
}

export class QuestionEditor {
  /** @type {Question[]} */
  #questions = [];

  /**
   * @param {HTMLElement} box With data-answered, what is there stays as it is.
   * @param {[string, string][]} labels The rhythms that can have finer ones.
   */
  constructor(box, labels) {
    this.box = box;
    this.labels = labels;
    this.isAnswered = "answered" in box.dataset;
    this.answeredFiner = 0;
  }

  get questions() {
    const ids = this.#questions.map(({ id }) => id);
    return this.#questions.map((each, at) => ({ ...each, id: (ids[at] ||= idFor(each.text, ids)) }));
  }

  set questions(questions) {
    this.#questions = structuredClone(questions);
    this.answeredFiner = this.isAnswered ? (questions.find(({ finer }) => finer)?.finer?.length ?? 0) : 0;
    this.#draw();
  }

  get asksRhythm() {
    return this.#questions.some(({ id }) => id === RHYTHM);
  }

  /** @param {Question} question */
  add(question) {
    this.#questions.push(structuredClone(question));
    this.#draw();
    this.box.lastElementChild?.querySelector("input")?.focus();
  }

  #draw() {
    const rows = this.#questions.map((question) => {
      const remove = () => {
        this.#questions = this.#questions.filter((each) => each !== question);
        this.#draw();
      };
      const parts = question.id === RHYTHM ? this.#rhythm(question) : this.#choices(question);
      return element("div", { className: "row" }, ...parts, !this.isAnswered && this.#questions.length > 1 && button("Remove", remove));
    });
    this.box.replaceChildren(...rows);
    this.box.dispatchEvent(new Event("change"));
  }

  /** @param {Question} question */
  #choices(question) {
    const disabled = this.isAnswered;
    // Rewritten, it is no longer the template's question, and must not go by that name.
    const rewrite = (/** @type {string} */ text) => Object.assign(question, { text, id: "" });
    const split = (/** @type {string} */ text) => (question.choices = text.split(/[,;]/).map((each) => each.trim()).filter(Boolean));
    return [
      field(question.text, rewrite, { ariaLabel: "Question", placeholder: "The question", size: 36, maxLength: 200, disabled }),
      field((question.choices ?? []).join(", "), split, { ariaLabel: "Choices", placeholder: "Its choices, with commas between them", size: 64, disabled }),
    ];
  }

  /** @param {Question} question */
  #rhythm(question) {
    const change = (/** @type {Question["finer"]} */ finer) => {
      question.finer = finer;
      this.#draw();
    };
    const finer = (question.finer ?? []).map((rhythm, at, all) => {
      const disabled = at < this.answeredFiner;
      const under = element("select", { ariaLabel: "Counts as", disabled }, ...this.labels.map(([value, text]) => new Option(text, value, false, value === rhythm.under)));
      under.addEventListener("change", () => (rhythm.under = under.value));
      const name = field(rhythm.name, (text) => (rhythm.name = text), { ariaLabel: "Finer rhythm", placeholder: "such as torsades", size: 14, maxLength: 40, disabled });
      return element("span", { className: "nowrap" }, name, " under ", under, " ", !disabled && button("×", () => change(all.filter((each) => each !== rhythm))));
    });
    const builtIn = element("span", { className: "muted" }, `${this.labels.map(([, text]) => text).join(", ")} or unsure`);
    const add = () => {
      change([...(question.finer ?? []), { name: "", under: "VT" }]);
      [...this.box.querySelectorAll("input")].findLast(({ ariaLabel }) => ariaLabel === "Finer rhythm")?.focus();
    };
    return [element("b", {}, question.text), builtIn, ...finer, button("Add a finer rhythm", add)];
  }
}
