// The cells as bars on one scale, so that the odd one stands out.

import { html, keyedList, setAttributes, setText, setTone } from './dom.js';
import { DASH, cellVolts, celsius, digits, known, millivolts, sentence, title } from './format.js';
import { icon } from './icons.js';
import { badge, card, figures } from './widgets.js';

// The bars span at least this much, or a millivolt of noise would look like an imbalance.
const SMALLEST_SPAN_V = 0.2;
const SCALE_STEP_V = 0.05;
// With more cells than this, the overview has thin bars and leaves their digits to the details.
const ROOMY_CELLS = 8;

function scaleFor(voltages) {
  const [lowest, highest] = [Math.min(...voltages), Math.max(...voltages)];
  const span = Math.max(highest - lowest, SMALLEST_SPAN_V / 2);
  const top = SCALE_STEP_V * Math.ceil((highest + span / 10) / SCALE_STEP_V);
  const bottom = SCALE_STEP_V * Math.floor(Math.min(lowest - span / 2, top - SMALLEST_SPAN_V) /
    SCALE_STEP_V + 1e-9);

  return { bottom: Math.max(bottom, 0), top };
}

function noteFor(cell, number, modules, faults) {
  const fault = faults.find(one => one.cell === number && one.severity === 'critical');

  if (cell.too_hot) return ['Too hot', 'critical'];
  if (fault) return [fault.code, 'critical'];
  if (cell.balancing) return ['Balancing', 'warning'];
  if (modules.spread_v && number === modules.lowest_cell) return ['Lowest', 'info'];
  return [modules.spread_v && number === modules.highest_cell ? 'Highest' : '', 'info'];
}

function cellBar(detailed) {
  const fill = html('span.fill');
  const [name, voltage, note, cellHeat, boardHeat] =
    ['span', 'strong.volts', 'span.note', 'span', 'span'].map(selector => html(selector));
  const heat = (label, value) => html('span.heat', html('span', label), ' ', value);
  const element = html('li', html('span.number', html('span.visually-hidden', 'Cell '), name),
    html('span.bar', fill, icon('bolt')), voltage, note,
    detailed && [heat('Cell', cellHeat), heat('Board', boardHeat)]);

  function update({ cell, scale, modules, faults }, index) {
    const [text, tone] = noteFor(cell, index + 1, modules, faults);
    const share = known(cell.voltage_v)
      ? (cell.voltage_v - scale.bottom) / (scale.top - scale.bottom) : 0;

    fill.style.transform = `scaleY(${share})`;
    setAttributes(element, { 'data-balancing': Boolean(cell.balancing) });
    setTone(element, tone);
    setText(name, String(index + 1));
    setText(voltage, digits(cell.voltage_v, 3));
    setText(note, text);
    setText(cellHeat, celsius(cell.temperature_c));
    setText(boardHeat, celsius(cell.board_temperature_c));
  }
  return { element, update };
}

/** @returns {import('./dom.js').Part<import('./feed.js').Battery>} */
export function cellsCard(aside, detailed) {
  const bars = keyedList(html('ol.cell-bars'), (_, index) => index, () => cellBar(detailed));
  const state = badge();
  const caption = html('p.caption');
  const facts = figures();
  const cellName = number => (number ? `Cell ${number}` : DASH);

  function update({ cells, cell_modules: modules, faults }) {
    const voltages = cells.map(cell => cell.voltage_v).filter(known);
    const scale = voltages.length ? scaleFor(voltages) : null;
    const thin = !detailed && cells.length > ROOMY_CELLS;
    const extreme = (label, number) => thin &&
      [label, number ? `${cellVolts(cells[number - 1].voltage_v)}, cell ${number}` : DASH];

    bars.element.classList.toggle('thin', thin);
    bars.update(cells.map(cell => ({ cell, scale, modules, faults })));
    state.show(modules.state && modules.state !== 'ok' ? title(modules.state) : '',
      modules.state === 'starting' ? 'none' : 'critical');
    setText(caption, scale ? `The bars run from ${digits(scale.bottom, 2)} to ` +
      `${digits(scale.top, 2)} V.` : sentence(modules.detail || 'no readings'));
    facts.update([
      ['Spread', millivolts(modules.spread_v)],
      ['Mean', cellVolts(voltages.reduce((sum, one) => sum + one, 0) / voltages.length)],
      ['Weakest', cellName(modules.weakest_cell)],
      extreme('Lowest', modules.lowest_cell),
      extreme('Highest', modules.highest_cell),
    ].filter(Boolean));
  }
  return {
    element: card('cells', 'Cells', [state.element, aside], bars.element, caption, facts.element),
    update,
  };
}
