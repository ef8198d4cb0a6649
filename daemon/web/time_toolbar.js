// The buttons that move a time window.

import { html, setAttributes } from './dom.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, YEAR_MS } from './format.js';
import { PAN_STEP, ZOOM_STEP } from './gestures.js';
import { icon } from './icons.js';

const SPANS = [
  ['5 min', 5 * MINUTE_MS], ['Hour', HOUR_MS], ['Day', DAY_MS], ['Week', 7 * DAY_MS],
  ['Month', 30 * DAY_MS], ['Year', YEAR_MS],
];

/** @param {import('./time_window.js').TimeWindow} view */
export function timeToolbar(view) {
  const spans = SPANS.map(([label, spanMs]) =>
    html('button', { click: () => view.set(spanMs, view.endMs) }, label));
  const step = (name, label, click) =>
    html('button', { 'aria-label': label, title: label, click }, icon(name));
  const live = html('button.live', { click: () => (view.live ? view.pan(-1e-3) : view.goLive()) },
    'Live');
  const element = html('div.toolbar',
    html('div.segments.spans', { role: 'group', 'aria-label': 'Time span' }, spans),
    html('div.segments', { role: 'group', 'aria-label': 'Scroll and zoom' },
      step('earlier', 'Earlier', () => view.pan(-PAN_STEP)),
      step('minus', 'Zoom out', () => view.zoom(ZOOM_STEP)),
      step('plus', 'Zoom in', () => view.zoom(1 / ZOOM_STEP)),
      step('later', 'Later', () => view.pan(PAN_STEP)), live));

  function update() {
    spans.forEach((button, i) =>
      setAttributes(button, { 'aria-pressed': String(view.spanMs === SPANS[i][1]) }));
    setAttributes(live, { 'aria-pressed': String(view.live) });
  }
  return { element, update };
}
