// A dial. The digits are exact; the needle glides to them by a transition in instruments.css.

import { html, setAttributes, setChildren, setText, svg } from './dom.js';
import { clamp, digits, known, plain } from './format.js';

const SWEEP_DEG = 240;
const RADIUS = 50;
const ZONE_RADIUS = 57;
const TICKS = 20;

/**
 * @typedef {object} Scale
 * @property {number} lowest
 * @property {number} highest
 * @property {number} [origin] where the coloured arc starts, if not at the lowest
 * @property {{from: number, to: number, tone: string}[]} [zones]
 */

const angleDeg = share => (share - 0.5) * SWEEP_DEG;

function pointAt(share, radius) {
  const angle = angleDeg(share) * Math.PI / 180;

  return `${(radius * Math.sin(angle)).toFixed(2)} ${(-radius * Math.cos(angle)).toFixed(2)}`;
}

function arc(from, to, radius) {
  const large = Number((to - from) * SWEEP_DEG > 180);

  return `M${pointAt(from, radius)}A${radius} ${radius} 0 ${large} 1 ${pointAt(to, radius)}`;
}

function ticks() {
  return Array.from({ length: TICKS + 1 }, (_, i) =>
    `M${pointAt(i / TICKS, 43)}L${pointAt(i / TICKS, i % 5 ? 41 : 38.5)}`).join('');
}

/** @param {Scale} scale */
const shareOf = (value, scale) =>
  clamp((value - scale.lowest) / (scale.highest - scale.lowest), 0, 1);

function markings(scale) {
  return [
    ...(scale.zones || []).map(({ from, to, tone }) => svg('path.zone',
      { d: arc(shareOf(from, scale), shareOf(to, scale), ZONE_RADIUS), 'data-tone': tone })),
    svg('text', { x: -42, y: 40 }, plain(scale.lowest)),
    svg('text', { x: 42, y: 40 }, plain(scale.highest)),
  ];
}

/** @returns {{element: HTMLElement, show: (value: ?number, scale: Scale, decimals) => void}} */
export function gauge(name, label, unit) {
  const whole = arc(0, 1, RADIUS);
  const filled = svg('path.filled', { d: whole, pathLength: 1 });
  const needle = svg('path.needle', { d: 'M0-57L3-39A3 3 0 0 1-3-39z' });
  const marks = svg('g');
  const value = html('span.digits');
  const element = html(`div.gauge.${name}`, { role: 'group', 'aria-label': label },
    svg('svg', { viewBox: '-60 -60 120 104', 'aria-hidden': 'true' },
      svg('path.track', { d: whole }), svg('path.ticks', { d: ticks() }), marks, filled, needle),
    html('p.reading', value, html('span.unit', unit)), html('p.label', label));
  let drawnScale;

  function show(reading, scale, decimals) {
    const origin = known(scale.origin) ? shareOf(scale.origin, scale) : 0;
    const share = known(reading) ? shareOf(reading, scale) : origin;

    if (drawnScale !== JSON.stringify(scale)) setChildren(marks, markings(scale));
    drawnScale = JSON.stringify(scale);
    setText(value, digits(reading, decimals));
    setAttributes(element, { 'data-unknown': !known(reading) });
    needle.style.transform = `rotate(${angleDeg(share)}deg)`;
    filled.style.strokeDasharray = `${Math.abs(share - origin)} 2`;
    filled.style.strokeDashoffset = -Math.min(share, origin);
  }
  return { element, show };
}
