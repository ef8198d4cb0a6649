// The stretch of time that a chart shows. While it is live, its end follows the clock.

import { daemonNow } from './api.js';
import { SECOND_MS, YEAR_MS, clamp } from './format.js';

const SHORTEST_MS = 10 * SECOND_MS;
const LONGEST_MS = 20 * YEAR_MS;

export class TimeWindow {
  /** @param {() => void} changed */
  constructor(spanMs, changed) {
    this.spanMs = spanMs;
    this.endMs = null;
    this.changed = changed;
  }

  get live() {
    return this.endMs === null;
  }

  /** @returns {[number, number]} in whole Unix ms */
  get range() {
    const endMs = this.live ? daemonNow() : this.endMs;

    return [Math.max(0, Math.round(endMs - this.spanMs)), Math.round(endMs)];
  }

  /** An end of null, or one that has yet to come, makes it live. */
  set(spanMs, endMs) {
    this.spanMs = clamp(spanMs, SHORTEST_MS, LONGEST_MS);
    this.endMs = endMs === null || endMs >= daemonNow() ? null : Math.max(endMs, this.spanMs);
    this.changed();
  }

  /** Moves later by this share of the span. */
  pan(share) {
    this.set(this.spanMs, this.range[1] + share * this.spanMs);
  }

  /** Multiplies the span, and keeps still the moment at `anchor`, from 0 (left) to 1 (right). */
  zoom(factor, anchor = this.live ? 1 : 0.5) {
    const spanMs = clamp(this.spanMs * factor, SHORTEST_MS, LONGEST_MS);
    const endMs = this.range[1] + (1 - anchor) * (spanMs - this.spanMs);

    this.set(spanMs, this.live && anchor === 1 ? null : endMs);
  }

  goLive() {
    this.set(this.spanMs, null);
  }
}
