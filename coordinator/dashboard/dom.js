// Builds the page from nodes, never from markup, so that a name is always text.

export const byId = (id) => document.getElementById(id);

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** A copy of a template of index.html, and its elements by their data-part. */
export function fromTemplate(id) {
  const root = byId(id).content.firstElementChild.cloneNode(true);
  const parts = [...root.querySelectorAll("[data-part]")].map((part) => [part.dataset.part, part]);
  return { root, ...Object.fromEntries(parts) };
}

/** Leaves equal text alone, so that an update does not drop the reader's selection. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Shows the element with this text, or hides it if there is none. */
export function say(element, text) {
  setText(element, text ?? "");
  element.hidden = !text;
}

export function setBadge(element, text, kind = text) {
  setText(element, text);
  element.className = `badge ${kind}`;
}

/** Run `act`, and show its failure in `alert`. */
export async function attempt(alert, act) {
  say(alert, null);
  await act().catch((error) => say(alert, error.message));
}

/** Like `attempt`, and keeps the button disabled until `act` has ended. */
export async function attemptDisabled(button, alert, act) {
  button.disabled = true;
  await attempt(alert, act);
  button.disabled = false;
}

export function onPress(button, alert, act) {
  button.onclick = () => attempt(alert, act);
}

export function legendEntry(name, colour, isStriped = false) {
  const swatch = el("i");
  swatch.style.background = isStriped ? `repeating-linear-gradient(135deg, ${colour} 0 3px, transparent 0 4.5px)` : colour;
  return el("span", { className: "swatched" }, swatch, name);
}

/** A table's body, with a row from a template for each item. A row lasts as long as its key does. */
export class KeyedRows {
  #rows = new Map();
  #body; #template;

  constructor(body, template) {
    this.#body = body;
    this.#template = template;
  }

  /** Rows that stay are not moved, which would drop the reader's selection or a click. */
  show(items, keyOf, fill) {
    const before = this.#rows;
    this.#rows = new Map(items.map((item) => [keyOf(item), before.get(keyOf(item)) ?? fromTemplate(this.#template)]));
    for (const [key, row] of before) if (!this.#rows.has(key)) row.root.remove();
    items.forEach((item, place) => {
      const row = this.#rows.get(keyOf(item));
      fill(row, item);
      if (this.#body.children[place] !== row.root) this.#body.insertBefore(row.root, this.#body.children[place] ?? null);
    });
  }
}
