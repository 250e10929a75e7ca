type Child = Node | string | undefined | false;
type Attributes = Readonly<Record<string, string | number>>;

function fill<Made extends Element>(made: Made, attributes: Attributes, children: readonly Child[]): Made {
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children.filter((child) => child !== undefined && child !== false));
  return made;
}

/** Strings become text nodes. No page parses markup, so a user's names cannot become any. */
export const html = <Tag extends keyof HTMLElementTagNameMap>(tag: Tag, attributes: Attributes, ...children: Child[]) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag: keyof SVGElementTagNameMap, attributes: Attributes, ...children: Child[]) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function styled<Made extends HTMLElement>(made: Made, style: Readonly<Record<string, string>>): Made {
  for (const [property, value] of Object.entries(style)) made.style.setProperty(property, value);
  return made;
}

/** One of the style sheet's colors, for a canvas. */
export const color = (name: string): string =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Draws once the element has a width, and again when that or the color scheme changes. */
export function whenResized(element: HTMLElement, draw: (width: number) => void): void {
  let width = 0;
  new ResizeObserver(() => {
    if (element.clientWidth === width || element.clientWidth === 0) return;
    width = element.clientWidth;
    // Drawing changes the element's height, which an observer may not do to what it observes.
    setTimeout(() => draw(width));
  }).observe(element);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => width > 0 && draw(width));
}

/** What the server put into the page. */
export const embedded = <Data>(): Data => JSON.parse(document.getElementById("data")?.textContent ?? "null");
