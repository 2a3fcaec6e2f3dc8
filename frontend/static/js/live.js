// Parts of a page marked data-live are fetched anew, and go on being so while marked data-busy.
const EVERY_MS = 1000;
let timer;
let latest = 0;

export async function refresh() {
  const mine = ++latest;
  const parts = document.querySelectorAll("[data-live]");
  const response = parts.length ? await fetch(location.href).catch(() => null) : null;
  if (response?.ok && !response.redirected) {
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    if (mine !== latest) return;
    for (const part of parts) {
      const replacement = fresh.querySelector(`[data-live="${part.dataset.live}"]`);
      if (replacement && !replacement.isEqualNode(part)) replace(part, replacement);
    }
    document.dispatchEvent(new CustomEvent("vfweb:refreshed"));
  }
  watch();
}

function replace(part, replacement) {
  const focused = part.contains(document.activeElement) && document.activeElement.getAttribute("href");
  part.replaceWith(replacement);
  if (focused) replacement.querySelector(`[href="${CSS.escape(focused)}"]`)?.focus();
}

export function watch() {
  clearTimeout(timer);
  if (document.querySelector("[data-busy]")) timer = setTimeout(refresh, EVERY_MS);
}
