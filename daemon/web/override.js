// Switching a relay by hand, for a limited time.

import { write } from './api.js';
import { checkedForm, field, select } from './form.js';
import { duration } from './format.js';
import { isCurrent } from './feed.js';
import { relaysCard } from './relays_card.js';
import { confirmed } from './widgets.js';

const STATES = [['auto', 'Automatic'], ['on', 'Hold on'], ['off', 'Hold off']];
const DURATIONS_S = [300, 1800, 3600, 4 * 3600, 86400, 7 * 86400];
const USUAL_DURATION_S = 3600;
const RISKS = {
  auto: 'It may switch at once.',
  on: 'The cut-off and the rules that are not locked will not protect the battery meanwhile.',
  off: 'If it powers your way to this page, you cannot undo this from here.',
};

function questionFor({ battery, relay, state, duration_s: lengthS }) {
  const which = `the relay “${relay}” of “${battery}”`;

  return (state === 'auto' ? `Return ${which} to automatic?`
    : `Hold ${which} ${state} for ${duration(lengthS)}?`) + ` ${RISKS[state]}`;
}

/** @param {import('./views.js').Context} context */
export function overrideCard(context) {
  const names = ['load', ...context.battery.relays.map(one => one.name)];
  const relay = select('relay', names.map(name => [name, name]));
  const [loadOption] = relay.options;
  const state = select('state', STATES);
  const length = select('duration_s', DURATIONS_S.map(lengthS => [lengthS, duration(lengthS)]));
  const form = checkedForm({
    name: 'Override',
    fields: [names.length > 1 && field('Relay', relay), field('Mode', state), field('For', length)],
    action: 'Apply',
    async submit() {
      const order = { battery: context.battery.name, relay: relay.value, state: state.value };

      if (order.state !== 'auto') order.duration_s = Number(length.value);
      if (!await confirmed(questionFor(order), state.selectedOptions[0].text)) return '';
      await write('relay', order);
      context.refresh();
      // The list above says where the relay is, and goes on doing so when the override ends.
      return '';
    },
  });
  const relays = relaysCard('Override', null, form.element);

  length.value = USUAL_DURATION_S;
  length.disabled = true;
  state.addEventListener('change', () => { length.disabled = state.value === 'auto'; });

  function update(battery) {
    if (isCurrent(battery)) {
      loadOption.hidden = loadOption.disabled = battery.relay === null;
      if (loadOption.disabled && loadOption.selected && names.length > 1) relay.value = names[1];
    }
    relays.update(battery);
    form.enable(context.session().may_write);
  }
  return { element: relays.element, update };
}
