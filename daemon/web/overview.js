// The battery at a glance.

import { cellsCard } from './cell_bars.js';
import { chargeCard } from './charge_card.js';
import { group, html } from './dom.js';
import { gaugesCard } from './gauges_card.js';
import { recorder } from './recorder.js';
import { relaysCard } from './relays_card.js';

/** @param {import('./views.js').Context} context */
export function overview(context) {
  const more = (view, text) => html('a.more', { href: context.link(view) }, text);

  return group(html('div.stack.overview'),
    group(html('div.row'), chargeCard(),
      group(html('div.stack.wide'), gaugesCard(),
        relaysCard('Relays', more('settings', 'Override')))),
    group(html('div.row'),
      context.battery.cells && cellsCard(more('cells', 'Details'), false),
      recorder(context, ['voltage_v', 'current_a'])));
}
