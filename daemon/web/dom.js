// Builds and updates elements. Strings always become text nodes, so nobody's words become markup.

const SVG = 'http://www.w3.org/2000/svg';

/**
 * A piece of the page that follows changing data.
 * @template T
 * @typedef {{element: Element, update: (data: T) => void}} Part
 */

/** An attribute that is null or false is removed. */
export function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === null || value === false) element.removeAttribute(name);
    else element.setAttribute(name, value === true ? '' : value);
  }
}

function build(create, selector, rest) {
  const [tag, ...classes] = selector.split('.');
  const element = create(tag);

  if (classes.length) element.classList.add(...classes);
  if (rest[0] && rest[0].constructor === Object) {
    for (const [name, value] of Object.entries(rest.shift())) {
      if (typeof value === 'function') element.addEventListener(name, value);
      else setAttributes(element, { [name]: value });
    }
  }
  element.append(...rest.flat().filter(Boolean));
  return element;
}

/**
 * As in `html('a.button', { href, click }, 'Text', child)`, where a function is a listener.
 * The attributes are optional, and children that are null, false or empty are left out.
 * @returns {HTMLElement}
 */
export function html(selector, ...rest) {
  return build(tag => document.createElement(tag), selector, rest);
}

/** Like html(). @returns {SVGElement} */
export function svg(selector, ...rest) {
  return build(tag => document.createElementNS(SVG, tag), selector, rest);
}

/** Leaves the same text alone, or a screen reader would announce it at every poll. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setChildren(element, ...children) {
  element.replaceChildren(...children.flat().filter(Boolean));
}

/** @param {'good'|'warning'|'critical'|'info'|'none'} tone */
export function setTone(element, tone) {
  element.dataset.tone = tone;
}

/**
 * Keeps one child for each item. A child stays while its key does, and so keeps the focus.
 * @template T
 * @param {Element} element
 * @param {(item: T, index: number) => *} keyOf
 * @param {(item: T) => Part<T>} create
 * @returns {Part<T[]>}
 */
export function keyedList(element, keyOf, create) {
  let parts = new Map();

  function update(items) {
    const keys = items.map(keyOf);
    const next = new Map(keys.map((key, i) => [key, parts.get(key) || create(items[i])]));

    for (const [key, part] of parts) if (!next.has(key)) part.element.remove();
    parts = next;
    keys.forEach((key, i) => {
      const part = parts.get(key);

      if (element.children[i] !== part.element) {
        element.insertBefore(part.element, element.children[i] || null);
      }
      if (part.update) part.update(items[i], i);
    });
  }
  return { element, update };
}

/** Joins parts that follow the same data. */
export function group(element, ...parts) {
  const present = parts.filter(Boolean);

  element.append(...present.map(part => part.element));
  return { element, update: data => present.forEach(part => part.update && part.update(data)) };
}
