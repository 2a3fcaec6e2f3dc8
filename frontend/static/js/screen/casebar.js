// What the screen says about the open case: why it was raised, others' verdicts, and the buttons.
import { byId, element, fill } from "../dom.js";
import { count, span } from "../format.js";
import { overlay } from "./overlay.js";
import { shown, wording } from "./screen.js";
import * as trail from "./trail.js";
import { view } from "./view.js";

const SAID_MS = 8000;
let fading;

export function say(text) {
  byId("said").textContent = text;
  clearTimeout(fading);
  fading = setTimeout(() => (byId("said").textContent = ""), SAID_MS);
}

function opinion(annotation, use) {
  const { owner, layer, label, start_s, end_s, comment, reason, informed } = annotation;
  const isDecision = layer === "curated";
  const details = [span(start_s, end_s), informed && "After seeing others", comment, isDecision && reason];
  return element(
    "p",
    {},
    use && label !== "UNSURE" && !isDecision && element("button", { onclick: (event) => use(annotation, event), ariaLabel: `Use the verdict of ${owner}` }, "Use"),
    `${isDecision ? `Decided by ${owner}` : owner}: `,
    element("b", {}, wording(label)),
    element("br"),
    element("span", { className: "muted text" }, details.filter(Boolean).join("\n")),
  );
}

function headline(current, isFinished) {
  const { number, total, passedOver } = trail.place(current?.id);
  if (overlay.selection?.isMark) return ["New mark", "Press 1 to 7 to label it, or Esc to drop it."];
  if (current) return [`Case${number ? ` ${number} of ${total}` : ""}${current.state === "open" ? "" : `, ${current.state}`}`, current.reason];
  if (view.case && !isFinished) return ["Case", "Loading…"];
  if (isFinished && view.queue) {
    const rest = passedOver ? `You passed over ${count(passedOver, "case")}. ` : "";
    return ["End of the queue", rest, element("a", { href: "/review/" }, "Back to Review")];
  }
  if (shown.about?.run.status !== "done") return ["", "Cases are raised when the analysis is done."];
  if (!total) return ["No cases", "Nothing in this record was raised for review."];
  if (isFinished) return ["No more cases", "That was this record's last. J starts again from the first."];
  return [count(total, "case"), "Press J for the one most worth a look."];
}

/** `use` is given while an admin decides, and takes the opinion that they choose. */
export function drawCase({ current, isFinished, isBusy, chosenLabel, outcome, use, canUndo, canDrop }) {
  const [place, ...reason] = headline(current, isFinished);
  byId("case-place").textContent = place;
  byId("case-reason").replaceChildren(...reason);
  for (const id of ["onset", "offset"]) byId(id).hidden = !overlay.selection;
  fill(byId("outcome"), ...(outcome ? [element("b", {}, outcome.title), element("p", { className: "text" }, outcome.text)] : []));
  byId("case").classList.toggle("open", Boolean(overlay.selection));
  const opinions = current?.annotations ?? [];
  fill(byId("opinions"), opinions.length && element("h2", {}, "Verdicts"), ...opinions.map((each) => opinion(each, use)));
  const note = byId("note")?.firstElementChild;
  if (!note) return;
  note.ariaLabel = use ? "Reason" : "Comment";
  note.placeholder = chosenLabel ? `Why ${wording(chosenLabel)}? Enter decides` : use ? "Reason for your decision (C)" : "Comment (C), saved with the verdict";
  for (const button of document.querySelectorAll("[data-label]")) {
    button.disabled = !overlay.selection && !isBusy;
    button.ariaPressed = button.dataset.label === chosenLabel;
  }
  byId("drop").hidden = !canDrop;
  byId("skip").disabled = !view.case;
  byId("undo").disabled = !canUndo;
}
