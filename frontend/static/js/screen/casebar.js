// What the screen says about the open case: why it was raised, others' verdicts, and the buttons.
import { byId, element, fill } from "../dom.js";
import { count, span } from "../format.js";
import { inWords, picksOf } from "./questions.js";
import { commentOf, hasMovedEdges, isDeciding, selectionOf } from "./review_state.js";
import { shown, wording } from "./screen.js";
import * as trail from "./trail.js";

const SAID_MS = 8000;
let fading;

export function say(text) {
  byId("said").textContent = text;
  clearTimeout(fading);
  fading = setTimeout(() => (byId("said").textContent = ""), SAID_MS);
}

function opinion(annotation, questions, use) {
  const { owner, layer, label, start_s, end_s, comment, reason, informed } = annotation;
  const isDecision = layer === "curated";
  const details = [label && span(start_s, end_s), informed && "After seeing others", comment, isDecision && reason];
  return element(
    "p",
    {},
    use && label !== "UNSURE" && !isDecision && element("button", { onclick: (event) => use(annotation, event), ariaLabel: `Use the verdict of ${owner}` }, "Use"),
    `${isDecision ? `Decided by ${owner}` : owner}: `,
    element("b", {}, inWords(questions, picksOf(annotation)) || wording(label)),
    element("br"),
    element("span", { className: "muted text" }, details.filter(Boolean).join("\n")),
  );
}

function headline(state) {
  const { case: current, mark, isFinished } = state;
  const { number, total, passedOver } = trail.place(state.trail, current?.id);
  if (mark) return ["New mark", mark.span ? "Press 1 to 7 to label it, or Esc to drop it." : "Drag on the ECG, or press Esc to drop it."];
  if (current) return [`Case${number ? ` ${number} of ${total}` : ""}${current.state === "open" ? "" : `, ${current.state}`}`, current.reason];
  if (state.place) return ["Case", "Loading…"];
  if (isFinished && state.trail.queue) {
    const rest = passedOver ? `You passed over ${count(passedOver, "case")}. ` : "";
    return ["End of the queue", rest, element("a", { href: "/review/" }, "Back to your worklists")];
  }
  if (shown.about?.run.status !== "done") return ["", "Cases are raised when the analysis is done."];
  if (isFinished && total) return ["No more cases", "That was this record's last. J starts again from the first."];
  const story = shown.about.outline.headline.join(" ");
  const cases = total ? `${count(total, "case")}: J opens the one most worth a look.` : "No case was raised for review.";
  return ["", story, " ", element("span", { className: "muted" }, cases)];
}

let drawnOpinions = [];

/** `use` takes the opinion that is chosen while deciding. */
export function drawCase(state, use) {
  const { case: current, choice, outcome, refusal, mark } = state;
  const [selection, deciding] = [selectionOf(state), isDeciding(state)];
  const [place, ...reason] = headline(state);
  byId("case-place").textContent = place;
  byId("case-reason").replaceChildren(...reason);
  for (const id of ["onset", "offset"]) byId(id).hidden = !selection;
  fill(byId("outcome"), ...(outcome ? [element("b", {}, outcome.title), element("p", { className: "text" }, outcome.text)] : []));
  byId("case").classList.toggle("open", Boolean(selection));
  if (current) byId("board").classList.toggle("needs-side", deciding || current.kind === "practice");
  byId("refused").hidden = !refusal;
  if (byId("refused-text").textContent !== (refusal ?? "")) byId("refused-text").textContent = refusal;
  // A button that is replaced under the pointer loses its click.
  if (drawnOpinions[0] !== current || drawnOpinions[1] !== deciding) {
    const opinions = current?.annotations ?? [];
    fill(byId("opinions"), opinions.length && element("h2", {}, "Verdicts"), ...opinions.map((each) => opinion(each, current.questions, deciding && use)));
    drawnOpinions = [current, deciding];
  }
  const note = byId("note")?.firstElementChild;
  if (!note) return;
  if (note.value !== commentOf(state)) note.value = commentOf(state);
  note.ariaLabel = deciding ? "Reason" : "Comment";
  note.placeholder = choice ? `Why ${choice.text}? Enter decides` : deciding ? "Reason for your decision (C)" : `Comment (C), saved with the ${mark ? "mark" : "verdict"}`;
  byId("drop").disabled = !mark && !hasMovedEdges(state);
  byId("skip").disabled = !state.place;
  byId("undo").disabled = !state.acts.length && !mark && !Object.keys(state.picks).length;
}
