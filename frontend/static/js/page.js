// What every signed-in page does.
import "./forms.js";
import "./outbox.js";
import { isShortcut } from "./dom.js";
import { refresh, watch } from "./live.js";
import { makeSortable } from "./tables.js";

watch();
makeSortable();
document.addEventListener("vfweb:refreshed", makeSortable);
document.addEventListener("vfweb:saved", refresh);

document.addEventListener("keydown", (event) => {
  if (!isShortcut(event) || event.altKey || !/^[a-z]$/i.test(event.key)) return;
  const key = event.key.toLowerCase();
  const link = document.querySelector(`[data-key="${key}"]`);
  if (link) link.click();
  else if (key === "n" && document.body.dataset.role !== "submitter") location.assign("/review/next/");
});

document.addEventListener("pointerdown", ({ target }) => {
  for (const menu of document.querySelectorAll(".top details[open]")) menu.open = menu.contains(target);
});
