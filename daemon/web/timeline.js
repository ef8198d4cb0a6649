// Charts in lanes over one time window, which fetch what they need as the window moves.

import { daemonNow, failureText } from './api.js';
import { html, setText } from './dom.js';
import { DASH, MINUTE_MS, SECOND_MS, clamp, dateAndMinute, dateAndSecond, duration, sentence }
  from './format.js';
import { GESTURE_HELP, followGestures } from './gestures.js';
import { plot } from './plot.js';
import { poll } from './poll.js';
import { extremesOf, rowsOf, stretchAt } from './readings.js';
import { timeToolbar } from './time_toolbar.js';
import { TimeWindow } from './time_window.js';

// Shares of the span: what is fetched beyond each side, and what passes between two fetches.
const MARGIN = 0.25;
const REFRESH = 1 / 300;
const SLOPE = 1 / 150;
const SETTLE_MS = 120;

/**
 * @typedef {import('./plot.js').PlotStyle & {name: string, label: string,
 *   format: (value: ?number) => string, always?: boolean,
 *   readOut?: (values: Array<?number>, format: Function) => string}} Lane
 * A lane is left out until it has readings, unless it is shown `always`.
 *
 * @typedef {{stretches: import('./readings.js').Stretch[], resolutionS: number}} Recording
 */

const eachValue = (values, format) => values.map(one => format(one)).join(' · ');

function laneChart(signal, lane) {
  const chart = plot(signal);
  const value = html('span.value');
  const element = html('div.lane', { 'data-lane': lane.name },
    html('p', html('strong', lane.label), ' ', value), chart.element);

  function describe(stretches, range, cursorMs) {
    if (cursorMs === null) {
      const extremes = extremesOf(stretches, lane.name, range);

      setText(value, extremes ? extremes.map(one => lane.format(one)).join(' to ') : DASH);
    } else {
      const stretch = stretchAt(stretches, cursorMs);
      const means = stretch ? stretch.values[lane.name].map(one => one && one[1]) : [null];

      setText(value, (lane.readOut || eachValue)(means, lane.format));
    }
  }

  function draw(stretches, range, isLast) {
    chart.draw({ ...lane, xLabels: isLast ? 'time' : null },
      rowsOf(stretches, lane.name, (range[1] - range[0]) * SLOPE), range);
  }
  return { lane, element, describe, draw, words: () => `${lane.label} ${value.textContent}` };
}

function rangeText([fromMs, toMs], { stretches, resolutionS }) {
  const format = toMs - fromMs < 10 * MINUTE_MS ? dateAndSecond : dateAndMinute;
  const grain = !stretches.some(one => one.toMs >= fromMs && one.fromMs <= toMs)
    ? 'nothing recorded' : resolutionS ? `steps of ${duration(resolutionS)}` : 'as recorded';

  return `${format(fromMs)} to ${format(toMs)} · ${grain}`;
}

/**
 * @param {object} timeline
 * @param {AbortSignal} timeline.signal
 * @param {string} timeline.label
 * @param {Lane[]} timeline.lanes
 * @param {number} timeline.spanMs at first
 * @param {(fromMs: number, toMs: number) => Promise<Recording>} timeline.load
 * @param {Element} [timeline.overlay] lies over the plotted area
 * @param {(range: [number, number], recording: Recording) => void} [timeline.drawn]
 */
export function timeline({ signal, label, lanes, spanMs, load, overlay, drawn = () => {} }) {
  const view = new TimeWindow(spanMs, moved);
  const toolbar = timeToolbar(view);
  const charts = lanes.map(lane => laneChart(signal, lane));
  const cursor = html('span.cursor', { hidden: true });
  const surface = html('div.surface', {
    tabindex: 0, role: 'application', 'aria-label': `${label}. ${GESTURE_HELP}`,
  }, cursor);
  const caption = html('p.caption.range');
  const spoken = html('p.visually-hidden', { role: 'status' });
  let recording = { stretches: [], resolutionS: 0 };
  let range = view.range;
  let shown = [];
  let failure = 'loading…';
  let cursorShare = null;
  let settleTimer, frame;

  function describe() {
    const cursorMs = cursorShare === null ? null : range[0] + cursorShare * (range[1] - range[0]);

    charts.forEach(chart => chart.describe(recording.stretches, range, cursorMs));
    setText(caption, cursorMs !== null ? dateAndSecond(cursorMs)
      : failure ? sentence(failure) : rangeText(range, recording));
  }

  function point(share, byKey) {
    cursorShare = share;
    cursor.hidden = share === null;
    cursor.style.left = `${100 * share}%`;
    describe();
    if (byKey) setText(spoken, [caption.textContent, ...shown.map(one => one.words())].join(', '));
  }

  function draw() {
    const { stretches } = recording;

    // A lane that has appeared stays, or the page would jump under a finger that drags.
    shown = charts.filter(chart => chart.lane.always || shown.includes(chart) ||
      stretches.some(one => one.values[chart.lane.name].some(Boolean)));
    range = view.range;
    charts.forEach(chart => { chart.element.hidden = !shown.includes(chart); });
    shown.forEach((chart, i) => chart.draw(stretches, range, i === shown.length - 1));
    describe();
    drawn(range, recording);
  }

  const pauseMs = () => (failure ? 3 * SECOND_MS
    : view.live ? clamp(view.spanMs * REFRESH, SECOND_MS, MINUTE_MS) : MINUTE_MS);
  const fetchNow = poll(signal, pauseMs, async () => {
    const [fromMs, toMs] = view.range;
    const marginMs = Math.round(view.spanMs * MARGIN);

    try {
      recording = await load(Math.max(0, fromMs - marginMs),
        Math.min(toMs + marginMs, Math.max(toMs, daemonNow() + MINUTE_MS)));
      failure = '';
    } catch (error) {
      failure = `this chart is out of date: ${failureText(error)}`;
    }
    draw();
  });

  function moved() {
    toolbar.update();
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(draw);
    clearTimeout(settleTimer);
    settleTimer = setTimeout(fetchNow, SETTLE_MS);
  }

  followGestures(surface, view, point);
  toolbar.update();
  draw();
  return {
    toolbar: toolbar.element,
    element: html('div.timeline',
      html('div.lanes', charts.map(chart => chart.element), surface, overlay), caption, spoken),
    fetchNow,
  };
}
