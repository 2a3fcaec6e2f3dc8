// The record's name and state, and the controls that mirror the view.
import { query } from "../api.js";
import { byId, element } from "../dom.js";
import { clock, count } from "../format.js";
import { GAINS } from "./view.js";

const WIDTHS = [2, 5, 10, 20, 30, 60, 120, 300, 1800, 3600, 21600];

function offer(id, options, chosen) {
  byId(id).replaceChildren(...options.map(([value, text]) => new Option(text, value, false, value === chosen)));
}

export function drawHeading(view, about) {
  const { status, progress, is_main } = about.run;
  const page = `/records/${about.id}/`;
  document.title = `${about.name} · vfweb`;
  Object.assign(byId("name"), { textContent: about.name, title: `${about.name}, in ${about.collection}` });
  const tag = (text) => element("span", { className: "tag" }, text);
  const warnings = { className: "tag warn", href: `${page}details/`, title: about.warnings.join("\n") };
  const parts = [
    element("span", { className: "muted" }, clock(Math.round(about.duration_s))),
    about.simulated && tag("simulated"),
    about.has_namesake && element("a", { className: "tag warn", href: `/${query({ search: about.name })}`, title: "The collection has another record of this name. Rename or remove one under Details." }, "name used twice"),
    !is_main && tag(`run ${view.run}`),
    about.warnings.length && element("a", warnings, count(about.warnings.length, "warning")),
    status !== "done" && element("span", { className: `status ${status}` }, status),
    status === "running" && element("progress", { value: progress, ariaLabel: "Analysis" }),
  ];
  byId("about").replaceChildren(...parts.filter(Boolean));
  const tabs = ["", `agreement/${query({ channel: view.channel || null, run: view.run })}`, "annotations/", "details/"];
  document.querySelectorAll(".tabs a").forEach((link, at) => (link.href = page + tabs[at]));
  offer("lead", about.leads.map(({ name }, channel) => [channel, name || `Lead ${channel}`]), view.channel);
}

export function drawControls(view, about, gainUsed) {
  const whole = Math.max(view.width, Number(about.duration_s.toFixed(3)));
  const widths = [...new Set([...WIDTHS.filter((each) => each < whole), view.width, whole])].sort((a, b) => a - b);
  const wording = (width) => (width === whole ? "all" : width < 60 ? `${Number(width.toFixed(1))} s` : clock(width));
  offer("width", widths.map((width) => [width, wording(width)]), view.width);
  const automatic = view.gain || !gainUsed ? "auto" : `auto ×${gainUsed}`;
  offer("gain", [["", automatic], ...GAINS.map((gain) => [gain, `×${gain}`])], view.gain ?? "");
}
