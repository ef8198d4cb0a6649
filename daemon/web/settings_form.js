// A form made from rows of the `config` command, so that a new key needs no change here.

import { write } from './api.js';
import { html, setAttributes } from './dom.js';
import { checkedForm, field, numberInput, numberText, select } from './form.js';
import { capitalised, plain, title } from './format.js';

/**
 * @typedef {object} Setting
 * @property {string} key
 * @property {*} value
 * @property {'number'|'seconds'|'integer'|'boolean'|'choice'|'text'|'list'} type
 * @property {'file'|'default'|'runtime'} source
 * @property {?number} min
 * @property {?string[]} choices
 * @property {string} help
 */

const UNITS = { v: 'V', a: 'A', ah: 'Ah', c: '°C', s: 's', pct: '%', w: 'W', ohm: 'Ω' };
const WORDS = {
  soc: 'charge', min: 'shortest', warn: 'warning', off: 'time off', method: 'estimate',
};
const NUMERIC = ['number', 'seconds', 'integer'];

/** From "cutoff.warn_soc_pct" to "Warning charge" and "%". */
function naming(key) {
  const words = key.split('.').pop().split('_');
  const last = words[words.length - 1];
  const unit = UNITS[last] ? UNITS[words.pop()] : last === 'voltage' ? UNITS.v : null;

  return { label: capitalised(words.map(word => WORDS[word] || word).join(' ')), unit };
}

/** @param {Setting} setting */
function controlFor({ key, type, min, choices }) {
  if (type === 'boolean') return select(key, [['true', 'Yes'], ['false', 'No']]);
  if (type === 'choice') return select(key, choices.map(choice => [choice, title(choice)]));
  if (NUMERIC.includes(type)) return numberInput(key, min < 0);
  return html('input', { name: key, autocomplete: 'off', autocapitalize: 'none' });
}

function textOf(value) {
  if (typeof value === 'number') return plain(value).replace('−', '-');
  return Array.isArray(value) ? value.join(', ') : value === null ? '' : String(value);
}

function settingField(first) {
  const control = controlFor(first);
  const { label, unit } = naming(first.key);
  const element = field(label, control, { unit, hint: capitalised(first.help) });
  const typed = () => (NUMERIC.includes(first.type) ? numberText(control) : control.value.trim());
  let setting = null;
  let sent = null;

  const isEdited = () => setting !== null && typed() !== textOf(setting.value);

  /** What is being typed is kept, unless battmond has taken it. */
  function show(now) {
    const isTyping = isEdited() && control.value !== sent;

    if (!isTyping && typed() !== textOf(now.value)) control.value = textOf(now.value);
    setting = now;
    sent = null;
    setAttributes(element, { 'data-source': now.source });
  }

  if (control.matches('input')) control.placeholder = 'Not set';
  return {
    key: first.key, element, isEdited, show,
    value: () => typed() || null,
    text: () => control.value,
    taken(text) { sent = text; },
    isAdjusted: () => setting.source === 'runtime',
  };
}

/**
 * @param {string} name
 * @param {string} battery
 * @param {Setting[]} settings
 * @param {() => Promise<void>} reload since one key may set the default of another
 */
export function settingsForm(name, battery, settings, reload) {
  const isSwitch = one => Number(one.type === 'boolean');
  const fields = [...settings].sort((a, b) => isSwitch(b) - isSwitch(a)).map(settingField);

  function show(rows) {
    for (const one of fields) {
      const row = rows.find(({ key }) => key === one.key);

      if (row) one.show(row);
    }
    restore.hidden = !fields.some(one => one.isAdjusted());
  }

  // In one request, because a pair of thresholds may be right only together.
  async function save(changed, valueOf, success) {
    if (!changed.length) return 'Nothing has changed.';

    const texts = fields.map(one => one.text());
    await write('set',
      { battery, keys: changed.map(one => one.key), values: changed.map(valueOf) });
    fields.forEach((one, i) => one.taken(texts[i]));
    await reload();
    return fields.some((one, i) => one.isEdited() && one.text() !== texts[i])
      ? `${success} What was typed since is not saved.` : success;
  }

  const restore = html('button', {
    type: 'button',
    click: () => form.attempt(() =>
      save(fields.filter(one => one.isAdjusted()), () => null, 'Back to the config file.')),
  }, 'Use the config file');
  const form = checkedForm({
    name,
    fields: fields.map(one => one.element),
    action: 'Save',
    buttons: [restore],
    submit: () => save(fields.filter(one => one.isEdited()), one => one.value(), 'Saved.'),
  });

  show(settings);
  return { element: form.element, enable: form.enable, show };
}
