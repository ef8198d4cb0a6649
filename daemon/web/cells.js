// The cells now, and their history.

import { read } from './api.js';
import { cellsCard } from './cell_bars.js';
import { group, html } from './dom.js';
import { DAY_MS, SECOND_MS, cellVolts, celsius, known, percent } from './format.js';
import { exactly } from './plot.js';
import { timeline } from './timeline.js';
import { card } from './widgets.js';

// As many as theme.css has.
const SERIES_COLOURS = 8;
const MANY_HELP = 'Each line is a cell. Point at the chart to name the lowest and the highest.';

const LANES = [
  { name: 'voltage_v', label: 'Voltage', format: cellVolts, smallestSpan: 0.05, always: true },
  { name: 'temperature_c', label: 'Temperature', format: celsius, smallestSpan: 5 },
  { name: 'balancing_pct', label: 'Balancing', format: percent, smallestSpan: 100,
    limits: [0, 100] },
];

/** A value for each of many cells would fill a phone's screen, and say nothing. */
function extremesText(values, format) {
  const readings = values.filter(known);
  const [lowest, highest] = [Math.min(...readings), Math.max(...readings)];
  const text = value => `${format(value)} (cell ${values.indexOf(value) + 1})`;

  return lowest < highest ? `${text(lowest)} to ${text(highest)}` : format(lowest);
}

async function load(battery, fromMs, toMs) {
  const { resolution_s: resolutionS, points } =
    await read('cell_history', { battery: battery.name, from_ms: fromMs, to_ms: toMs });

  return {
    resolutionS,
    stretches: points.map(point => ({
      fromMs: point.time_ms,
      toMs: point.time_ms + resolutionS * SECOND_MS,
      values: Object.fromEntries(LANES.map(({ name }) =>
        [name, battery.cells.map((_, i) => exactly(point[name][i]))])),
    })),
  };
}

function cellHistory({ battery, signal }) {
  const colours = battery.cells.map((_, i) => `--series-${i % SERIES_COLOURS + 1}`);
  const many = colours.length > SERIES_COLOURS;
  const key = many ? html('p.caption', MANY_HELP) : html('ul.key', colours.map((colour, i) => {
    const dot = html('span.dot');

    dot.style.background = `var(${colour})`;
    return html('li', dot, `Cell ${i + 1}`);
  }));
  const chart = timeline({
    signal,
    label: 'History of the cells',
    lanes: LANES.map(lane => ({ ...lane, colours, readOut: many && extremesText })),
    spanMs: DAY_MS,
    load: (fromMs, toMs) => load(battery, fromMs, toMs),
  });

  return { element: card('cell-history', 'Cell history', chart.toolbar, chart.element, key) };
}

/** @param {import('./views.js').Context} context */
export function cellsView(context) {
  const settings = html('a.more', { href: context.link('settings') }, 'Balancing settings');

  return group(html('div.stack'), cellsCard(settings, true), cellHistory(context));
}
