export const byId = (id) => document.getElementById(id);

/** Children that are strings become text, so that nothing a user wrote is ever read as markup. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child || child === 0));
  return made;
}

/** Fills a box, or hides it if there is nothing to put in. */
export function fill(box, ...children) {
  box.replaceChildren(...children.filter(Boolean));
  box.hidden = !box.hasChildNodes();
}

export function isShortcut(event) {
  const typing = event.target.closest?.("input:not([type=checkbox]), select, textarea, dialog");
  // AltGr, which many keyboards need for brackets, reports itself as Ctrl and Alt together.
  return !typing && !event.metaKey && (event.getModifierState("AltGraph") || !event.ctrlKey);
}

export const readSetup = () => JSON.parse(byId("setup").textContent);

/** Draws a figure made by json_item, and gives a function that finds its models by name. */
export async function embed(item, box) {
  Bokeh.set_log_level("warn");
  const views = await Bokeh.embed.embed_item(item, box);
  const figure = views.roots[0].model.document;
  const found = {};
  return (name) => (found[name] ??= figure.get_model_by_name(name));
}
