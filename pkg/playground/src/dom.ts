// Whatever is shown becomes a text node or an attribute's value. Nothing is ever parsed as markup.

type Child = Node | string | false | undefined;
type Attributes = Record<string, string | number>;

function fill<E extends Element>(element: E, attributes: Attributes, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children.filter((child) => child !== false && child !== undefined));
  return element;
}

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function find<E extends HTMLElement>(id: string, type: new () => E): E {
  const element = document.getElementById(id);
  if (element instanceof type) return element;
  throw new Error(`the page has no #${id}`);
}

export function addOptions(select: HTMLSelectElement, names: readonly string[]): void {
  select.append(...names.map((name) => html("option", {}, name)));
}

/** Shows what went wrong in `place`, or with nothing, hides it. */
export function showError(place: HTMLElement, error?: unknown): void {
  place.hidden = error === undefined;
  place.textContent = error instanceof Error ? error.message : "";
}
