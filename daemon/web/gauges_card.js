// The dials for volts, amps and temperature, with scales that suit the battery.

import { html } from './dom.js';
import { known, roundUp } from './format.js';
import { gauge } from './gauge.js';

// A 12 V lead battery's dial runs from 10 to 15 V.
const BELOW_CUTOFF = 0.9;
const ABOVE_RECONNECT = 1.14;
const SMALLEST_CURRENT_C = 0.1;
// The current's scale shrinks again this many readings after a surge.
const PEAK_READINGS = 30;
const TEMPERATURE_SCALE = { lowest: -20, highest: 60 };

function voltageScale({ cutoff, voltage_v: voltage }) {
  const step = roundUp(cutoff.voltage / 20);
  const seen = known(voltage) ? voltage : cutoff.voltage;

  return {
    lowest: step * Math.floor(Math.min(cutoff.voltage * BELOW_CUTOFF, seen) / step),
    highest: step * Math.ceil(Math.max(cutoff.reconnect_voltage * ABOVE_RECONNECT, seen) / step),
    zones: [
      { from: 0, to: cutoff.voltage, tone: 'critical' },
      { from: cutoff.voltage, to: cutoff.warn_voltage, tone: 'warning' },
    ],
  };
}

/** @returns {import('./dom.js').Part<import('./feed.js').Battery>} */
export function gaugesCard() {
  const voltage = gauge('voltage', 'Voltage', 'V');
  const current = gauge('current', 'Current', 'A');
  const temperature = gauge('temperature', 'Temperature', '°C');
  let recentA = [];

  function update(battery) {
    recentA = [...recentA.slice(-PEAK_READINGS), Math.abs(battery.current_a)];

    const reachA = roundUp(Math.max(battery.capacity_ah * SMALLEST_CURRENT_C, ...recentA));
    voltage.show(battery.voltage_v, voltageScale(battery), 2);
    current.show(battery.current_a, { lowest: -reachA, highest: reachA, origin: 0 },
      reachA <= 1 ? 3 : reachA <= 100 ? 2 : 1);
    temperature.show(battery.temperature_c, TEMPERATURE_SCALE, 1);

    // Only a working sensor shows what it does not measure.
    if (battery.sensor === 'ok') {
      current.element.hidden = !known(battery.current_a);
      temperature.element.hidden = !known(battery.temperature_c);
    }
  }
  return {
    element: html('section.card.gauges', { 'aria-label': 'Readings' },
      voltage.element, current.element, temperature.element),
    update,
  };
}
