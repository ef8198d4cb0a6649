// Switching a relay by hand, for a limited time.

import { write } from './api.js';
import { checkedForm, field, select } from './form.js';
import { duration } from './format.js';
import { isCurrent } from './feed.js';
import { relaysCard } from './relays_card.js';

const STATES = [['auto', 'Automatic'], ['on', 'Hold on'], ['off', 'Hold off']];
const DURATIONS_S = [300, 1800, 3600, 4 * 3600, 86400, 7 * 86400];
const USUAL_DURATION_S = 3600;

/** @param {import('./views.js').Context} context */
export function overrideCard(context) {
  const names = ['load', ...context.battery.relays.map(one => one.name)];
  const relay = select('relay', names.map(name => [name, name]));
  const state = select('state', STATES);
  const length = select('duration_s', DURATIONS_S.map(lengthS => [lengthS, duration(lengthS)]));
  const form = checkedForm({
    name: 'Override',
    fields: [names.length > 1 && field('Relay', relay), field('Mode', state), field('For', length)],
    action: 'Apply',
    async submit() {
      const held = state.value !== 'auto';

      await write('relay', {
        battery: context.battery.name,
        relay: relay.value,
        state: state.value,
        ...(held && { duration_s: Number(length.value) }),
      });
      context.refresh();
      return held ? `Overridden for ${duration(Number(length.value))}.` : 'Back to automatic.';
    },
  });
  const relays = relaysCard('Override', null, form.element);

  length.value = USUAL_DURATION_S;
  length.disabled = true;
  state.addEventListener('change', () => { length.disabled = state.value === 'auto'; });

  function update(battery) {
    if (isCurrent(battery) && battery.relay === null && relay.value === 'load') {
      relay.options[0].remove();
    }
    relays.update(battery);
    form.enable(context.session().may_write);
  }
  return { element: relays.element, update };
}
