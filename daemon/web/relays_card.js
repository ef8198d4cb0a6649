// Where each relay is, and why.

import { html, keyedList, setText, setTone } from './dom.js';
import { isCurrent } from './feed.js';
import { icon } from './icons.js';
import { card } from './widgets.js';
import { furtherRelayWords, loadWords } from './wording.js';

/** @param {import('./wording.js').RelayWords} relay */
function relayRow(relay) {
  const state = html('strong.state');
  const why = html('p.why');
  const element = html('li', html('span.lamp', icon(relay.role === 'load' ? 'power' : 'bolt')),
    html('div', html('p', { 'aria-live': 'polite', 'aria-atomic': 'true' },
      html('span.name', relay.name), ' ', state), why));

  function update(words) {
    setTone(element, words.tone);
    setText(state, words.state);
    setText(why, words.why);
  }
  return { element, update };
}

/** Absent if the battery has no relay. `aside` goes beside its title, and `below` at its end. */
export function relaysCard(heading, aside, below) {
  const rows = keyedList(html('ul.relay-list'), (_, index) => index, relayRow);
  const element = card('relays', heading, aside, rows.element, below);
  let hasLoad = false;

  function update(battery) {
    if (isCurrent(battery)) hasLoad = battery.relay !== null;

    const relays = [hasLoad && loadWords(battery), ...battery.relays.map(furtherRelayWords)];
    rows.update(relays.filter(Boolean));
    element.hidden = !relays.some(Boolean);
  }
  return { element, update };
}
