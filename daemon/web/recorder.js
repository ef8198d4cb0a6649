// The chart recorder: a battery's history, with its events.

import { address, read } from './api.js';
import { group, html, setText } from './dom.js';
import { eventList, eventMarks } from './events.js';
import { DAY_MS, SECOND_MS, amps, celsius, known, percent, volts } from './format.js';
import { GESTURE_HELP } from './gestures.js';
import { icon } from './icons.js';
import { timeline } from './timeline.js';
import { card } from './widgets.js';

const EVENTS_MAX = 2000;

function lanesFor({ cutoff, capacity_ah: capacityAh }) {
  return [
    { name: 'voltage_v', label: 'Voltage', format: volts, colours: ['--voltage'],
      smallestSpan: cutoff.voltage / 50, always: true },
    { name: 'current_a', label: 'Current', format: value => amps(value, 2), colours: ['--current'],
      smallestSpan: capacityAh / 50 },
    { name: 'soc_pct', label: 'Charge', format: percent, colours: ['--charge'], smallestSpan: 10,
      limits: [0, 100] },
    { name: 'temperature_c', label: 'Temperature', format: value => celsius(value, 1),
      colours: ['--temperature'], smallestSpan: 5 },
  ].map(lane => ({ ...lane, shaded: true }));
}

function band(point, name) {
  const mean = point[name];
  const extreme = prefix => (known(point[prefix + name]) ? point[prefix + name] : mean);

  return known(mean) ? [extreme('min_'), mean, extreme('max_')] : null;
}

/** A raw point ends at its time, and a step starts at it. */
function stretchOf(point, stepMs, lanes) {
  const timeMs = Date.parse(point.time);

  return {
    fromMs: stepMs ? timeMs : timeMs - point.span_s * SECOND_MS,
    toMs: timeMs + stepMs,
    values: Object.fromEntries(lanes.map(({ name }) => [name, [band(point, name)]])),
  };
}

async function load(battery, lanes, fromMs, toMs) {
  const range = { battery, from_ms: fromMs, to_ms: toMs };
  const [history, { events }] = await Promise.all([
    read('history', range),
    read('events', { ...range, limit: EVENTS_MAX }),
  ]);

  return {
    resolutionS: history.resolution_s,
    stretches: history.points.map(one => stretchOf(one, history.resolution_s * SECOND_MS, lanes)),
    events: events.map(event => ({ ...event, timeMs: Date.parse(event.time) })),
  };
}

/**
 * @param {import('./views.js').Context} context
 * @param {?string[]} laneNames or null for all
 * @param {(events: import('./events.js').Event[]) => void} [showEvents] is given those in view
 */
export function recorder({ battery, signal }, laneNames, showEvents = () => {}) {
  const lanes = lanesFor(battery).filter(lane => !laneNames || laneNames.includes(lane.name));
  const marks = eventMarks();
  const unmarked = html('p.caption');
  const download = html('a.button', { download: true, 'aria-label': 'Download as CSV' },
    icon('download'), 'CSV');

  function drawn([fromMs, toMs], { events = [], resolutionS }) {
    const inView = events.filter(({ timeMs }) => timeMs >= fromMs && timeMs <= toMs);
    const cutShort = events.length === EVENTS_MAX && events[0].timeMs > fromMs;

    marks.show(inView, [fromMs, toMs]);
    showEvents(inView);
    setText(unmarked, cutShort ? 'Zoom in to see the earlier events marked.' : '');
    download.href = address('history.csv',
      { battery: battery.name, from_ms: fromMs, to_ms: toMs, resolution_s: resolutionS });
  }

  const chart = timeline({
    signal,
    label: 'History',
    lanes,
    spanMs: DAY_MS,
    load: (fromMs, toMs) => load(battery.name, lanes, fromMs, toMs),
    overlay: marks.element,
    drawn,
  });
  let lastState = null;

  /** A change of state comes with an event, which should not wait for a slow chart's next fetch. */
  function update({ sensor, low, load_connected: connected, faults }) {
    const state = JSON.stringify([sensor, low, connected, faults.length]);

    if (lastState && state !== lastState) chart.fetchNow();
    lastState = state;
  }

  chart.toolbar.append(download);
  return {
    element: card('recorder.wide', 'History', chart.toolbar,
      chart.element, unmarked, marks.details),
    update,
  };
}

/** @param {import('./views.js').Context} context */
export function historyView(context) {
  const list = eventList();
  const none = html('p.empty', 'No events in this time.');
  const chart = recorder(context, null, events => {
    list.update(events);
    none.hidden = events.length > 0;
  });

  chart.element.append(html('p.caption.help', GESTURE_HELP));
  return group(html('div.stack.history'), chart,
    { element: card('events', 'Events', null, list.element, none) });
}
