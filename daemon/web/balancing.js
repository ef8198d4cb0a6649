// The settings that each cell module keeps for itself.

import { ApiError, SLOW_TIMEOUT_MS, read, write } from './api.js';
import { html, setChildren } from './dom.js';
import { checkedForm, field, numberInput, numberText, outcome, select } from './form.js';
import { celsius, digits, known, volts } from './format.js';
import { card, table } from './widgets.js';

const BAD_REQUEST = 400;

const KEYS = [
  { key: 'bypass_voltage_v', label: 'Bypass voltage', unit: 'V', format: value => volts(value, 3),
    hint: 'A module drains its cell above this' },
  { key: 'bypass_temperature_c', label: 'Board limit', unit: '°C', format: celsius,
    hint: 'It stops while its board is hotter' },
  { key: 'calibration', label: 'Calibration', format: value => digits(value, 4),
    hint: 'Scales one module\'s voltage', oneCell: true },
];

function changesIn(inputs) {
  return inputs.filter(input => !input.disabled && numberText(input)).map(input => {
    const value = Number(numberText(input));

    if (!known(value)) throw new ApiError(`"${input.value}" is not a number`, BAD_REQUEST);
    return { input, value, typed: input.value };
  });
}

/** @param {import('./views.js').Context} context */
export function balancingCard(context) {
  const battery = context.battery.name;
  const cell = select('cell',
    [['', 'All cells'], ...context.battery.cells.map((_, i) => [i + 1, `Cell ${i + 1}`])]);
  const inputs = KEYS.map(({ key }) => numberInput(key));
  const target = () => ({ battery, ...(cell.value && { cell: Number(cell.value) }) });
  const present = html('div');
  const modules = new Map();
  const reading = outcome();

  function show({ cells }) {
    for (const one of cells) modules.set(one.cell, one);
    setChildren(present, table('The modules\' settings', ['Cell', ...KEYS.map(one => one.label)],
      [...modules.values()].sort((a, b) => a.cell - b.cell).map(one =>
        [String(one.cell), ...KEYS.map(({ key, format }) => format(one[key]))])));
  }

  // Only on request, since it slows the ring's readings while it lasts.
  const readAll = html('button', {
    click: () => reading.attempt(async () => {
      show(await read('cells_settings', { battery }, SLOW_TIMEOUT_MS));
      return '';
    }),
  }, 'Read the modules');

  async function submit() {
    // Each write takes long enough for the form to be filled in for another cell.
    const [chosen, changes] = [target(), changesIn(inputs)];

    for (const { input, value, typed } of changes) {
      show(await write('cells_set', { ...chosen, key: input.name, value }, SLOW_TIMEOUT_MS));
      if (input.value === typed) input.value = '';
    }
    return changes.length ? 'Saved, and read back from the modules.' : 'Nothing has changed.';
  }

  const identify = html('button', {
    type: 'button',
    click: () => form.attempt(async () => {
      const lit = await write('cells_identify', target(), SLOW_TIMEOUT_MS);

      return `The light of cell ${lit.cell} is on.`;
    }),
  }, 'Light its module');
  const form = checkedForm({
    name: 'Balancing',
    fields: [field('Modules', cell), ...KEYS.map((one, i) => field(one.label, inputs[i], one))],
    action: 'Save',
    buttons: [identify],
    submit,
  });

  function followChoice() {
    identify.disabled = !cell.value;
    KEYS.forEach(({ oneCell }, i) => { inputs[i].disabled = Boolean(oneCell) && !cell.value; });
  }

  cell.addEventListener('change', followChoice);
  followChoice();
  return {
    element: card('balancing', 'Balancing', readAll, reading.element, present, form.element),
    update: () => form.enable(context.session().may_write),
  };
}
