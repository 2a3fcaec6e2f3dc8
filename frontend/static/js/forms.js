// Forms write through the API. Their attributes say how:
//   data-api="METHOD URL"  also on a button     data-confirm  asks first
//   data-then  where to go; {id} is filled in   data-say      stays, and says this
//   data-needs lists that must not be empty     data-download fetches a file, and shows any refusal
//   data-changes sends only the fields that were changed, so that it undoes no one else's change
//   data-tables  shows tables of samples before they are stored
// On fields: data-list gathers values, data-time reads m:ss, data-all ticks a whole list, and a
// dotted name nests. Fields in a data-group count only while its first box is ticked.
import { call, respond } from "./api.js";
import { element } from "./dom.js";
import { parseClock } from "./format.js";
import { refresh } from "./live.js";
import { withTablesChecked } from "./table_preview.js";

function values(form) {
  const body = {};
  for (const field of form.querySelectorAll("input[name], select[name], textarea[name]")) {
    const path = field.name.split(".");
    const name = path.pop();
    if ("list" in field.dataset) {
      body[name] ??= [];
      if (field.checked || field.type === "hidden") body[name].push(field.value);
    } else if (field.closest("[data-group]")?.querySelector("input").checked !== false) {
      const holder = path.reduce((outer, key) => (outer[key] ??= {}), body);
      if (field.type === "checkbox") holder[name] = field.checked;
      else if (field.value || field.type === "textarea") holder[name] = "time" in field.dataset ? parseClock(field.value) : field.value;
    }
  }
  if ("changes" in form.dataset) {
    const isChanged = (field) => field.type === "hidden" || (field.type === "checkbox" ? field.checked !== field.defaultChecked : field.value !== field.defaultValue);
    const changed = new Set([...form.querySelectorAll("input[name]")].filter(isChanged).map((field) => field.name));
    for (const name of Object.keys(body)) if (!changed.has(name)) delete body[name];
  }
  for (const name of form.dataset.needs?.split(" ") ?? []) {
    if (!body[name]?.length) throw new Error("Tick at least one in each list.");
  }
  return body;
}

function tell(place, text, isBad) {
  place.querySelector(":scope > .answer")?.remove();
  const kind = isBad ? { className: "answer notice bad", role: "alert" } : { className: "answer notice", role: "status" };
  if (text) place.append(element("p", kind, text));
}

async function send(form, button) {
  const { confirm: question, then, say } = form.dataset;
  if (question && !confirm(question)) return;
  const [method, url] = (button?.dataset.api ?? form.dataset.api).split(" ");
  const body = form.querySelector("[type=file]") ? new FormData(form) : values(form);
  const answer = await ("tables" in form.dataset ? withTablesChecked((tables) => call(method, url, { ...body, tables })) : call(method, url, body));
  const filled = (text) => text.replace(/{(\w+)}/g, (_, name) => answer[name]);
  if (then) location.assign(filled(then));
  else if (!say) location.reload();
  else {
    await refresh();
    tell(form, filled(say));
  }
}

async function download(url) {
  // The browser's own download streams to disk but hides a refusal, so the answer is looked at first.
  const probe = new AbortController();
  await respond("GET", url, undefined, probe.signal);
  probe.abort();
  element("a", { href: url, download: "" }).click();
}

async function attempt(place, button, action) {
  tell(place, "");
  if (button) button.disabled = true;
  try {
    await action();
  } catch (error) {
    tell(place, error.message, true);
  } finally {
    if (button) button.disabled = false;
  }
}

document.addEventListener("submit", (event) => {
  const { target: form, submitter } = event;
  if (form.dataset.api) {
    event.preventDefault();
    attempt(form, submitter, () => send(form, submitter));
  } else if ("download" in form.dataset) {
    event.preventDefault();
    const url = `${form.action}?${new URLSearchParams(new FormData(form, submitter))}`;
    attempt(form, submitter, () => download(url));
  }
});

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-download]");
  if (link) {
    event.preventDefault();
    attempt(link.parentElement, null, () => download(link.href));
  }
});

document.addEventListener("change", ({ target: field }) => {
  if (field.dataset.all) {
    const list = field.closest("fieldset, form").querySelectorAll(`[name="${field.dataset.all}"]:enabled`);
    for (const box of list) box.checked = field.checked;
  } else if (field.type !== "search" && field.form && "auto" in field.form.dataset && !field.closest("[data-manual]")) {
    field.form.submit();
  }
});

// Where uploads go is remembered from page to page, so that a record does not land in the wrong place.
const DESTINATION = `vfweb-destination:${document.body.dataset.user}`;
for (const choice of document.querySelectorAll("[data-destination]")) {
  const remember = () => sessionStorage.setItem(DESTINATION, choice.value);
  const earlier = sessionStorage.getItem(DESTINATION);
  if (choice.value) remember();
  else if ([...choice.options].some(({ value }) => value === earlier)) choice.value = earlier;
  choice.addEventListener("change", remember);
}

let typing;
document.addEventListener("input", ({ target: field }) => {
  if (field.type !== "search") return;
  clearTimeout(typing);
  typing = setTimeout(() => {
    history.replaceState(null, "", `?${new URLSearchParams(new FormData(field.form))}`);
    refresh();
  }, 200);
});
