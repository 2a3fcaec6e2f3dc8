// @ts-check
// The form that makes a worklist, with its events, or changes one.
import { API, call } from "./api.js";
import { readSetup } from "./dom.js";
import { QuestionEditor } from "./question_editor.js";
import { required } from "./screen/elements.js";

/** @type {HTMLFormElement} */
const form = required("#worklist");
const { questions, templates, labels } = readSetup();
const collection = `/collections/${form.dataset.collection}`;
const editor = new QuestionEditor(required("#questions"), labels);
/** @type {HTMLSelectElement | null} */
const template = document.querySelector("#template");
const LISTS = ["reviewers", "adjudicators", "detectors"];
const OF_THE_EVENTS = ["file", "before_s", "after_s"];

const source = () => form.dataset.source || String(new FormData(form).get("source"));
const fields = () => /** @type {HTMLInputElement[]} */ ([...form.querySelectorAll("[name]:enabled")]);

function showSource() {
  for (const part of form.querySelectorAll("fieldset")) part.hidden = part.disabled = part.dataset.for?.split(" ").includes(source()) === false;
}

/** Questions that no one has touched follow the source. */
function chooseSource() {
  if (template?.value) useTemplate(source() === "events" ? "alarm" : "rhythm");
  showSource();
}

/** @param {string} name */
function useTemplate(name) {
  if (template) template.value = name;
  if (name) editor.questions = templates[name];
}

/** A change sends only what was changed, so that a rule left alone still follows the collection. */
function settings() {
  /** @type {Record<string, unknown>} */
  const body = source() === "practice" ? {} : { questions: editor.questions };
  for (const { name, type, value, checked, defaultValue, defaultChecked } of fields()) {
    const isUnchanged = form.dataset.worklist && (type === "checkbox" ? checked === defaultChecked : value === defaultValue);
    if (LISTS.includes(name)) body[name] = new FormData(form).getAll(name);
    else if (isUnchanged || OF_THE_EVENTS.includes(name) || (type === "radio" && !checked)) continue;
    else if (type === "checkbox") body[name] = checked;
    else if (value || name === "pass_mark") body[name] = value || null;
  }
  return body;
}

async function create() {
  const { id } = await call("POST", `${API}${collection}/worklists/`, settings());
  if (source() === "events") {
    const events = new FormData(form);
    events.set("worklist", id);
    // After a bad row nothing is left, and the form can be sent again.
    await call("POST", `${API}${collection}/events/`, events).catch(async (error) => {
      await call("DELETE", `${API}${collection}/worklists/${id}/`);
      throw error;
    });
  }
  /** @type {HTMLInputElement | null} */
  const toClose = document.querySelector("#close-default:enabled:checked");
  if (toClose) await call("PATCH", `${API}${collection}/worklists/${toClose.value}/`, { closed: true });
  return id;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const [refusal, save] = [required("#refusal"), required("#save")];
  refusal.hidden = true;
  save.toggleAttribute("disabled", true);
  try {
    const { worklist } = form.dataset;
    if (worklist) await call("PATCH", `${API}${collection}/worklists/${worklist}/`, settings());
    location.assign(`${collection}/worklists/${worklist || (await create())}/`);
  } catch (error) {
    Object.assign(refusal, { hidden: false, textContent: /** @type {Error} */ (error).message });
    save.toggleAttribute("disabled", false);
  }
});

const leaveTemplate = () => useTemplate("");
template?.addEventListener("change", () => useTemplate(template.value));
editor.box.addEventListener("input", leaveTemplate);
editor.box.addEventListener("click", ({ target }) => target instanceof HTMLButtonElement && leaveTemplate());
editor.box.addEventListener("change", () => document.querySelector("#add-rhythm")?.toggleAttribute("hidden", editor.asksRhythm));
for (const [id, question] of Object.entries({ "add-question": { id: "", text: "", choices: [] }, "add-rhythm": templates.rhythm[0] })) {
  document.getElementById(id)?.addEventListener("click", () => {
    leaveTemplate();
    editor.add(question);
  });
}

editor.questions = questions;
if (!form.dataset.worklist) {
  const wanted = new URLSearchParams(location.search).get("source");
  for (const radio of fields().filter(({ name }) => name === "source")) {
    radio.checked ||= radio.value === wanted;
    radio.addEventListener("change", chooseSource);
  }
  useTemplate("alarm");
  chooseSource();
}
showSource();
