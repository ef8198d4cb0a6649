// Follows the daemon's status and this browser's rights, and knows when they are out of date.

import { UNAUTHORIZED, failureText, read } from './api.js';
import { poll } from './poll.js';

const POLL_MS = 1000;
const STALE_MS = 5000;
const SESSION_MS = 10000;

/**
 * @typedef {object} Session
 * @property {boolean} password_set
 * @property {boolean} logged_in
 * @property {boolean} may_read
 * @property {boolean} may_write
 * @property {?string} notice
 *
 * @typedef {Object<string, *>} Battery As in `status`. Its `sensor` is null while out of date.
 *
 * @typedef {object} State
 * @property {'connecting'|'live'|'lost'} link
 * @property {?number} heardMs when the daemon last answered
 * @property {?string} refusal why, if it answers with an error
 * @property {?Session} session
 * @property {?{batteries: Battery[], faults: object[], problems: string[]}} status
 */

// What says which parts a battery has, and nothing of how it is doing.
const LASTING = new Set(['name', 'role', 'chemistry', 'capacity_ah', 'cutoff']);
const LISTS_OF_PARTS = new Set(['batteries', 'cells', 'relays']);

/** The same shape with every reading unknown, so that no view can show an old one. */
function forget(value, key) {
  if (LASTING.has(key)) return value;
  if (Array.isArray(value)) return LISTS_OF_PARTS.has(key) ? value.map(one => forget(one)) : [];
  if (value === null || typeof value !== 'object') return null;
  return Object.fromEntries(Object.entries(value).map(([name, one]) => [name, forget(one, name)]));
}

/** @param {Battery} battery */
export const isCurrent = battery => battery.sensor !== null;

/**
 * @param {(state: State) => void} show
 * @returns {() => void} asks again at once, as after a login
 */
export function followDaemon(show) {
  const state = { link: 'connecting', heardMs: null, refusal: null, session: null, status: null };
  let sessionDueMs = 0;
  let staleTimer;

  function lose(link, refusal = null) {
    sessionDueMs = 0;
    show(Object.assign(state, { link, refusal, status: forget(state.status) }));
  }

  function expectAnswer() {
    clearTimeout(staleTimer);
    if (!document.hidden) staleTimer = setTimeout(() => lose('lost'), STALE_MS);
  }

  async function ask() {
    // Timers stand still while a computer sleeps.
    if (state.link === 'live' && Date.now() - state.heardMs > STALE_MS) lose('connecting');
    if (performance.now() >= sessionDueMs) {
      sessionDueMs = performance.now() + SESSION_MS;
      state.session = await read('session');
    }

    const status = state.session.may_read ? await read('status') : null;
    expectAnswer();
    show(Object.assign(state, { link: 'live', heardMs: Date.now(), refusal: null, status }));
  }

  function fail(error) {
    const text = failureText(error);

    if (error.status === UNAUTHORIZED) lose('connecting');
    else lose('lost', error.status ? text : null);
  }

  document.addEventListener('visibilitychange', () => {
    expectAnswer();
    if (state.link === 'live') lose('connecting');
  });
  expectAnswer();

  const askNow = poll(new AbortController().signal, () => POLL_MS, () => ask().catch(fail));
  return () => {
    sessionDueMs = 0;
    askNow();
  };
}
