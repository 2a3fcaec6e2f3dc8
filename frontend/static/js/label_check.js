// @ts-check
// Has the server read records' labels again, a few seconds at a time, and then shows what it found.
import { call } from "./api.js";

/** @param {HTMLElement} notice Says how far it has come, and has the route in `data-url`. */
async function checkAll(notice) {
  try {
    for (;;) {
      const { waiting } = await call("POST", notice.dataset.url);
      if (!waiting) break;
      notice.textContent = `Reading labels again. Records left: ${waiting}.`;
    }
    location.reload();
  } catch (error) {
    notice.classList.add("bad");
    notice.textContent = error instanceof Error ? error.message : String(error);
  }
}

const notice = document.getElementById("label-check");
if (notice) checkAll(notice);
