// The battery as it was when a trouble code was set.

import { html } from './dom.js';
import { DASH, amps, capitalised, cellVolts, celsius, dateAndSecond, percent, title, volts }
  from './format.js';
import { fixedFigures, table, withoutUnknown } from './widgets.js';
import { furtherRelayWords, loadWords } from './wording.js';

function cellTable(cells) {
  const yesOrNo = value => (value === null ? DASH : value ? 'Yes' : 'No');

  return table('The cells at that moment', ['Cell', 'Voltage', 'Temp.', 'Board', 'Balancing'],
    cells.map((cell, i) => [String(i + 1), cellVolts(cell.voltage_v), celsius(cell.temperature_c),
      celsius(cell.board_temperature_c), yesOrNo(cell.balancing)]));
}

/** @param {import('./feed.js').Battery} frame */
export function freezeFrame(frame, timeMs) {
  const relays = [frame.relay && loadWords(frame), ...frame.relays.map(furtherRelayWords)];

  return html('div.freeze-frame', html('h3', `Freeze frame, ${dateAndSecond(timeMs)}`),
    fixedFigures([
      ['Voltage', volts(frame.voltage_v)],
      ...withoutUnknown([
        ['Current', amps(frame.current_a, 2)],
        ['Temperature', celsius(frame.temperature_c, 1)],
        ['Charge', percent(frame.soc_pct)],
        ['Activity', capitalised(frame.activity || DASH)],
      ]),
      ['Sensor', frame.sensor === 'ok' ? 'Working' : title(frame.sensor)],
      ...relays.filter(Boolean).map(relay => [relay.name, relay.state]),
    ]),
    frame.cells && cellTable(frame.cells));
}
