// The record's name and state, and the controls that mirror the view.
import { query } from "../api.js";
import { byId, element } from "../dom.js";
import { clock, count } from "../format.js";
import { GAINS, SPEEDS, preferences } from "./preferences.js";
import { dateAndTime } from "./timeofday.js";

function offer(id, options, chosen) {
  byId(id).replaceChildren(...options.map(([value, text]) => new Option(text, value, false, value === chosen)));
}

export function drawHeading(view, about) {
  const { status, progress, is_main, is_outdated } = about.run;
  const page = `/records/${about.id}/`;
  document.title = `${about.name} · vfweb`;
  Object.assign(byId("name"), { textContent: about.name, title: `${about.name}, in ${about.collection}` });
  const tag = (text) => element("span", { className: "tag" }, text);
  const warnings = { className: "tag warn", href: `${page}details/`, title: about.warnings.join("\n") };
  const parts = [
    element("span", { className: "muted" }, clock(Math.round(about.duration_s))),
    about.clock && element("span", { className: "muted", title: "When the recording began" }, `from ${dateAndTime(about.clock, 0)}`),
    about.hidden.includes("detectors") && element("span", { className: "tag", title: "So that your verdict is your own" }, "detectors hidden"),
    about.simulated && tag("simulated"),
    about.has_namesake && element("a", { className: "tag warn", href: `/records/${query({ search: about.name })}`, title: "The collection has another record of this name. Rename or remove one under Details." }, "name used twice"),
    !is_main && tag(`run ${view.run}`),
    is_outdated && element("a", { className: "tag warn", href: `${page}details/`, title: "A detector has changed since this analysis. Analyse again under Details." }, "out of date"),
    about.warnings.length && element("a", warnings, count(about.warnings.length, "warning")),
    status !== "done" && element("span", { className: `status ${status}` }, status),
    status === "running" && element("progress", { value: progress, ariaLabel: "Analysis" }),
  ];
  byId("about").replaceChildren(...parts.filter(Boolean));
  const tabs = ["summary/", query({ channel: view.channel, run: view.run }), `agreement/${query({ channel: view.channel || null, run: view.run })}`, "annotations/", "details/"];
  document.querySelectorAll(".tabs a").forEach((link, at) => (link.href = page + tabs[at]));
  byId("next-episode").hidden = !about.outline.episodes.length;
  offer("lead", about.leads.map(({ name }, channel) => [channel, name || `Lead ${channel}`]), view.channel);
}

export function drawControls(view) {
  const width = view.width < 60 ? `${Number(view.width.toFixed(1))} s` : clock(view.width);
  const isOnPaper = view.speed && !view.rows;
  const speeds = SPEEDS.map((speed) => [speed, `${speed} mm/s`]);
  offer("speed", isOnPaper ? speeds : [["", `${width} in view`], ...speeds], isOnPaper ? view.speed : "");
  offer("gain", GAINS.map((gain) => [gain, `${10 * gain} mm/mV`]), view.gain);
  byId("wander").checked = preferences.wander;
  byId("hum").checked = preferences.hum;
  byId("show-spectrum").textContent = view.spectrum ? "No spectrogram" : "Spectrogram";
  byId("show-rows").ariaPressed = Boolean(view.rows);
  for (const id of ["gain", "calipers"]) byId(id).disabled = Boolean(view.rows);
}
