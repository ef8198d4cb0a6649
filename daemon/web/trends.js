// Resistance against time and against temperature, for each way in which it was measured.

import { html, keyedList, setChildren, setText } from './dom.js';
import { MINUTE_MS, celsius, counted, dateAndMinute, digits, known, milliohms, monthAndYear, plain }
  from './format.js';
import { plot } from './plot.js';
import { card, table } from './widgets.js';

const KINDS = {
  start: 'Resistance in engine starts',
  pulse: 'Resistance in test pulses',
  load_step: 'Resistance as loads change',
  charge_step: 'Resistance as a charge begins',
};
// With fewer months than this, single starts make the better chart.
const ENOUGH_MONTHS = 3;
const MILLI = 1000;
const MARGIN = 0.06;

/** @typedef {{x: number, label: string, lowest: number, mean: number, highest: number}} Point */

function pointsInTime(trend, starts) {
  if (trend.kind === 'start' && trend.by_month.length < ENOUGH_MONTHS) {
    return starts.filter(start => known(start.normalised_ohm)).map(start => {
      const ohm = start.normalised_ohm;

      return { x: Date.parse(start.time), label: dateAndMinute(start.time), lowest: ohm, mean: ohm,
        highest: ohm };
    }).sort((a, b) => a.x - b.x);
  }
  return trend.by_month.map(point => {
    const x = Date.parse(`${point.month}-15`);

    return { ...point, x, label: monthAndYear(x) };
  });
}

function pointsInTemperature(trend) {
  return trend.by_temperature.map(point =>
    ({ ...point, x: point.temperature_c, label: celsius(point.temperature_c) }));
}

/** A chart with its numbers in a table, absent while it has no points. */
function trendChart(signal, { heading, note, column, colour, xLabels, smallestMargin }) {
  const chart = plot(signal);
  const numbers = html('div');
  const element = html('div.trend', html('h3', heading), html('p.caption', note), chart.element,
    html('details.numbers', html('summary', 'As a table'), numbers));
  let drawn;

  /** @param {Point[]} points */
  function update(points) {
    element.hidden = !points.length;
    if (!points.length || drawn === JSON.stringify(points)) return;
    drawn = JSON.stringify(points);

    const [first, last] = [points[0].x, points[points.length - 1].x];
    const margin = Math.max((last - first) * MARGIN, smallestMargin);
    const values = point => [point.lowest, point.mean, point.highest];

    chart.draw({ colours: [colour], xLabels, dots: true, smallestSpan: points[0].mean * MILLI / 5 },
      points.map(point => [point.x, values(point).map(ohm => ohm * MILLI)]),
      [first - margin, last + margin]);
    setChildren(numbers, table(heading, [column, 'Lowest', 'Mean', 'Highest'],
      points.map(point => [point.label, ...values(point).map(ohm => milliohms(ohm))])));
  }
  return { element, update };
}

function trendCard(signal, { kind }) {
  const summary = html('span.caption');
  const inTime = trendChart(signal, {
    heading: 'Against time', note: 'mΩ, as if full and at 25 °C', column: 'When',
    colour: '--voltage', xLabels: 'time', smallestMargin: MINUTE_MS / 6,
  });
  const inTemperature = trendChart(signal, {
    heading: 'Against temperature', note: 'mΩ, as measured', column: 'Temperature',
    colour: '--temperature', xLabels: x => `${plain(x)} °C`, smallestMargin: 3,
  });

  function update({ trend, starts }) {
    const change = trend.pct_per_year;

    setText(summary, `${counted(trend.count, 'measurement')} at ${trend.time_scale}` +
      (known(change) ? `, ${change > 0 ? '+' : ''}${digits(change, 1)} % a year` : ''));
    inTime.update(pointsInTime(trend, starts));
    inTemperature.update(pointsInTemperature(trend));
  }
  return {
    element: card('trends', KINDS[kind], summary,
      html('div.row', inTime.element, inTemperature.element)),
    update,
  };
}

/** @returns {import('./dom.js').Part<{trends: object[], starts: object[]}>} */
export function trendCards(signal) {
  const list = keyedList(html('div.stack'), ({ trend }) => `${trend.kind} ${trend.time_scale}`,
    ({ trend }) => trendCard(signal, trend));

  return {
    element: list.element,
    update: ({ trends, starts }) =>
      list.update(trends.filter(trend => KINDS[trend.kind]).map(trend => ({ trend, starts }))),
  };
}
