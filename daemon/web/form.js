// Forms that the daemon checks. The page judges no value, so the two can never disagree.

import { UNAUTHORIZED, failureText } from './api.js';
import { html, setText, setTone } from './dom.js';
import { sentence } from './format.js';

let lastId = 0;

/** A labelled control, with a unit and a hint if given. */
export function field(label, control, { unit, hint } = {}) {
  const id = `field-${++lastId}`;

  control.id = id;
  if (hint) control.setAttribute('aria-describedby', `${id}-hint`);
  return html('div.field',
    html('label', { for: id }, label, unit && html('span.unit', ` (${unit})`)),
    control, hint && html('small', { id: `${id}-hint` }, hint));
}

/** @param {[string|number, string][]} options values and their labels */
export function select(name, options) {
  return html('select', { name }, options.map(([value, text]) => html('option', { value }, text)));
}

/** A phone's decimal keypad may have no minus sign. */
export function numberInput(name, mayBeNegative = false) {
  return html('input',
    { name, inputmode: mayBeNegative ? 'text' : 'decimal', autocomplete: 'off' });
}

const MAY_BE_THOUSANDS = /^[-+]?[1-9]\d{0,2},\d{3}$/;

/**
 * What was typed, for the daemon. A keypad may offer only a decimal comma. One that could part
 * thousands is left in, and so is refused.
 */
export function numberText(input) {
  const text = input.value.trim();

  return MAY_BE_THOUSANDS.test(text) ? text : text.replace(',', '.');
}

/**
 * A line that tells how a request went.
 * @returns {{element: HTMLElement, attempt: (action: () => Promise<string>) => Promise<void>}}
 */
export function outcome() {
  const element = html('p.outcome', { role: 'status' });
  let busy = false;

  function show(text, tone) {
    setText(element, text);
    setTone(element, tone);
  }

  async function attempt(action) {
    if (busy) return;
    busy = true;
    show('Working…', 'none');
    try {
      show(await action(), 'good');
    } catch (error) {
      const text = failureText(error);

      // A refusal may begin with a key's name, which must keep its case.
      if (error.status === UNAUTHORIZED) show(sentence(text), 'critical');
      else if (error.status) show(`Refused: ${text}`, 'critical');
      else show(`${text}, so this may or may not have been done.`, 'critical');
    } finally {
      busy = false;
    }
  }
  return { element, attempt, clear: () => busy || show('', 'none') };
}

/**
 * @param {object} form
 * @param {string} form.name
 * @param {Element[]} form.fields
 * @param {string} form.action the label of its button
 * @param {() => Promise<string>} form.submit gives the words for success
 * @param {Element[]} [form.buttons] further ones
 */
export function checkedForm({ name, fields, action, submit, buttons = [] }) {
  const result = outcome();
  const controls = html('fieldset', html('div.fields', fields),
    html('div.actions', html('button.primary', action), buttons));
  const element = html('form', {
    'aria-label': name,
    novalidate: true,
    input: result.clear,
    submit(event) {
      event.preventDefault();
      result.attempt(submit);
    },
  }, controls, result.element);

  return { element, attempt: result.attempt, enable: on => { controls.disabled = !on; } };
}
