import { API, ApiError, headers } from "./api.js";
import { byId, element, fill } from "./dom.js";

const form = byId("upload");
const picker = form.elements.files;
const [bar, status] = byId("sending").children;
const megabytes = (bytes) => `${(bytes / 2 ** 20).toFixed(1)} MiB`;

/** XMLHttpRequest, because fetch does not report how far an upload has come. */
function transfer(url, body) {
  return new Promise((resolve, reject) => {
    const request = Object.assign(new XMLHttpRequest(), { responseType: "json" });
    request.open("POST", url);
    for (const [name, value] of Object.entries(headers())) request.setRequestHeader(name, value);
    request.upload.onprogress = ({ loaded, total }) => {
      bar.value = loaded / total;
      status.textContent = loaded < total ? `${megabytes(loaded)} of ${megabytes(total)}` : "Checking the files…";
    };
    request.onerror = () => reject(new ApiError(0));
    request.onload = () =>
      request.status === 202 ? resolve(request.response) : reject(new ApiError(request.status, request.response?.error));
    request.send(body);
  });
}

async function send(files, ecg = []) {
  const size = files.reduce((total, { file }) => total + file.size, 0);
  const most = Number(form.dataset.mostBytes);
  if (size > most) throw new Error(`These files are ${megabytes(size)}. An upload can be up to ${most / 2 ** 30} GiB.`);
  const body = new FormData();
  for (const { file, path } of files) {
    body.append("files", file);
    body.append("paths", path);
  }
  for (const signal of ecg) body.append("ecg", signal);
  for (const name of ["collection", "fs", "unit", "encoding"]) {
    if (form.elements[name].value) body.append(name, form.elements[name].value);
  }

  const names = files.map(({ path }) => path.toLowerCase().replace(/\.gz$/, ""));
  const endings = [...form.dataset.endings.split(" "), ".rec"];
  const records = names.filter((name) => endings.some((ending) => name.endsWith(ending)));
  if (ecg.length || (records.length <= 1 && !names.some((name) => name.endsWith(".zip")))) {
    const record = await transfer(`${API}/records/`, body);
    return `/records/${record.id}/${record.duplicate ? "?again=1" : ""}`;
  }
  const { id, items } = await transfer(`${API}/batches/`, body);
  if (items.length > 1) return `/batches/${id}/`;
  if (!items[0].record) throw new Error(items[0].error);
  return `/records/${items[0].record}/`;
}

function signalChooser(files, names) {
  const boxes = names.map((_, value) => element("input", { type: "checkbox", value }));
  const onclick = () => upload(files, boxes.filter((box) => box.checked).map((box) => box.value));
  return element(
    "p",
    { className: "row" },
    "If any of these is an ECG, tick it:",
    ...names.map((name, at) => element("label", {}, boxes[at], ` ${name || `signal ${at}`}`)),
    element("button", { type: "button", onclick }, "Upload again"),
  );
}

/** A refusal that names the fields to fill in, with the same files kept ready. */
function optionsPrompt(files, ecg, message) {
  if (!/--(fs|unit)\b/.test(message)) return null;
  byId("read-options").open = true;
  form.elements[message.includes("--fs") ? "fs" : "unit"].focus();
  const again = element("button", { type: "button", onclick: () => upload(files, ecg) }, "Upload again");
  return element("p", { className: "row" }, "Fill that in above, then:", again);
}

async function upload(files, ecg) {
  if (!files.length || !byId("sending").hidden) return;
  fill(byId("refusal"));
  byId("sending").hidden = false;
  try {
    location.assign(await send(files, ecg));
  } catch (error) {
    const names = error.details?.signals;
    const message = error.message.replace(/ Give it with --.*/, "");
    fill(byId("refusal"), message, names?.length ? signalChooser(files, names) : optionsPrompt(files, ecg, error.message));
  } finally {
    byId("sending").hidden = true;
    picker.value = "";
  }
}

async function filesIn(entry) {
  if (entry.isFile) {
    return [{ file: await new Promise((...settle) => entry.file(...settle)), path: entry.fullPath.slice(1) }];
  }
  const reader = entry.createReader();
  const found = [];
  for (;;) {
    const some = await new Promise((...settle) => reader.readEntries(...settle));
    if (!some.length) return found;
    for (const each of some) found.push(...(await filesIn(each)));
  }
}

const byName = (files) => [...files].map((file) => ({ file, path: file.name }));

form.addEventListener("submit", (event) => event.preventDefault());
picker.addEventListener("change", () => upload(byName(picker.files)));
document.addEventListener("dragover", (event) => {
  event.preventDefault();
  form.classList.add("over");
});
document.addEventListener("dragleave", () => form.classList.remove("over"));
document.addEventListener("drop", async (event) => {
  event.preventDefault();
  form.classList.remove("over");
  const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
  const hasFolder = entries.some((entry) => entry.isDirectory);
  upload(hasFolder ? (await Promise.all(entries.map(filesIn))).flat() : byName(event.dataTransfer.files));
});
