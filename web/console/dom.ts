/** Builds elements. Strings only ever become text nodes and attribute values, so no name is read as markup. */

type Child = Node | string | false | undefined;
type Attributes = Record<string, string | number | boolean | undefined>;

function fill<Made extends Element>(made: Made, attributes: Attributes, children: Child[]): Made {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) {
      made.setAttribute(name, value === true ? '' : String(value));
    }
  }
  made.append(...children.filter((child) => child !== undefined && child !== false));
  return made;
}

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg<Tag extends keyof SVGElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
) {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function button(label: string, onClick: () => void, kind = ''): HTMLButtonElement {
  const made = html('button', { type: 'button', class: kind }, label);
  made.addEventListener('click', onClick);
  return made;
}

export function card(heading: string, ...children: Child[]): HTMLElement {
  return html('section', { class: 'card' }, html('h2', {}, heading), ...children);
}

/** A placeholder for where there is nothing to show yet. */
export function emptyState(heading: string, ...advice: Child[]): HTMLElement {
  return html('div', { class: 'empty' }, html('strong', {}, heading), html('p', {}, ...advice));
}

export function tile(label: string, value: string, note: string): HTMLElement {
  return html(
    'div',
    { class: 'tile' },
    html('dt', {}, label),
    html('dd', {}, value),
    html('dd', { class: 'quiet' }, note),
  );
}

/** Leaves what has not changed alone, so that a selection or a screen reader's place survives. */
export function update(parent: Element, ...children: Node[]): void {
  for (const [index, child] of children.entries()) {
    const old = parent.childNodes[index];
    if (!old) {
      parent.append(child);
    } else if (!old.isEqualNode(child)) {
      old.replaceWith(child);
    }
  }
  while (parent.childNodes.length > children.length) {
    parent.lastChild?.remove();
  }
}

export function hrefTo(query: Record<string, string>): string {
  const given = Object.entries(query).filter(([, value]) => value !== '');
  return given.length > 0 ? `?${new URLSearchParams(given)}` : './';
}
