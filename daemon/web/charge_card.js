// The first thing on the page: how full the battery is, and how long that will last.

import { batteryIcon } from './battery_icon.js';
import { html, setText } from './dom.js';
import { DASH, ampHours, capitalised, digits, known, percent, watts } from './format.js';
import { badge, figures } from './widgets.js';
import { outlook } from './wording.js';

const CHEMISTRIES = { agm: 'AGM', lifepo4: 'LiFePO4' };

/** @returns {import('./dom.js').Part<import('./feed.js').Battery>} */
export function chargeCard() {
  const drawing = batteryIcon();
  const [name, kind, charge, error, timeLeft] =
    ['h2', 'p.kind', 'span.soc', 'span.error', 'p.outlook'].map(selector => html(selector));
  const sign = html('span.sign', '%');
  const activity = badge();
  const facts = figures();
  const element = html('section.card.charge', { 'aria-label': 'Charge' },
    html('header', html('div', name, kind), activity.element),
    html('div.charge-body', drawing.element,
      html('div', html('p.big', charge, sign, error), timeLeft)),
    facts.element);
  let measuresCurrent = false;

  function update(battery) {
    const chemistry = CHEMISTRIES[battery.chemistry] || capitalised(battery.chemistry);

    if (battery.sensor === 'ok') measuresCurrent = known(battery.current_a);
    drawing.update(battery);
    setText(name, battery.name);
    setText(kind, `${chemistry} · ${battery.capacity_ah} Ah`);
    setText(charge, digits(battery.soc_pct, 0));
    sign.hidden = !known(battery.soc_pct);
    setText(error, known(battery.soc_error_pct) ? `±${digits(battery.soc_error_pct, 0)}` : '');
    setText(timeLeft, outlook(battery));
    activity.show(capitalised([battery.low && 'low', battery.activity].filter(Boolean).join(', ')),
      battery.low ? 'warning' : 'none');
    facts.update([
      ['Left', ampHours(battery.remaining_ah)],
      measuresCurrent && ['Power', [battery.voltage_v, battery.current_a].every(known)
        ? watts(battery.voltage_v * battery.current_a) : DASH],
      ['Health',
        battery.soh_class ? `${percent(battery.soh_pct)}, ${battery.soh_class}` : DASH],
    ].filter(Boolean));
  }
  return { element, update };
}
