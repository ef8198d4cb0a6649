// Small pieces that several views use.

import { html, keyedList, setText, setTone } from './dom.js';
import { DASH } from './format.js';

/** A titled section. `aside` goes beside the title. */
export function card(name, heading, aside, ...children) {
  return html(`section.card.${name}`, { 'aria-label': heading },
    html('header', html('h2', heading), aside), ...children);
}

/** A short state in a coloured pill, which is absent while it has no text. */
export function badge(text = '', tone = 'none') {
  const element = html('span.badge');

  function show(newText, newTone = 'none') {
    setText(element, newText);
    setTone(element, newTone);
  }
  show(text, tone);
  return { element, show };
}

/** @returns {import('./dom.js').Part<[string, string][]>} of labels and values */
export function figures() {
  return keyedList(html('dl.figures'), ([label]) => label, ([label]) => {
    const value = html('dd');

    return {
      element: html('div', html('dt', label), value),
      update: ([, text]) => setText(value, text),
    };
  });
}

export function fixedFigures(pairs) {
  const list = figures();

  list.update(pairs);
  return list.element;
}

/** For figures that only some batteries have. */
export const withoutUnknown = pairs => pairs.filter(([, text]) => text !== DASH);

/** Each row's first cell is its heading. */
export function table(caption, headings, rows) {
  return html('div.table', { tabindex: 0, role: 'group', 'aria-label': caption },
    html('table',
      html('thead', html('tr', headings.map(text => html('th', { scope: 'col' }, text)))),
      html('tbody', rows.map(([first, ...rest]) =>
        html('tr', html('th', { scope: 'row' }, first), rest.map(cell => html('td', cell)))))));
}

/** Asks before something that cannot be undone. @returns {Promise<boolean>} */
export function confirmed(question, action) {
  const dialog = html('dialog', { 'aria-label': action },
    html('form', { method: 'dialog' }, html('p', question),
      html('div.actions', html('button', 'Cancel'),
        html('button.primary', { value: 'yes' }, action))));

  document.body.append(dialog);
  dialog.showModal();
  return new Promise(resolve => dialog.addEventListener('close', () => {
    dialog.remove();
    resolve(dialog.returnValue === 'yes');
  }));
}
