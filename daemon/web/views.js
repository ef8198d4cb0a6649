// The views, and the addresses that name them: #/BATTERY/VIEW.

import { cellsView } from './cells.js';
import { codesView } from './codes.js';
import { healthView } from './health.js';
import { overview } from './overview.js';
import { historyView } from './recorder.js';
import { settingsView } from './settings.js';

/**
 * What a view is given when it opens.
 * @typedef {object} Context
 * @property {import('./feed.js').Battery} battery as it was then
 * @property {AbortSignal} signal fires when the view closes
 * @property {() => import('./feed.js').Session} session
 * @property {() => void} refresh asks for the status at once
 * @property {(view: string) => string} link the address of another view of this battery
 */

const VIEWS = [
  { name: 'overview', label: 'Overview', open: overview },
  { name: 'history', label: 'History', open: historyView },
  { name: 'cells', label: 'Cells', open: cellsView, needs: 'cells' },
  { name: 'health', label: 'Health', open: healthView },
  { name: 'codes', label: 'Codes', open: codesView },
  { name: 'settings', label: 'Settings', open: settingsView },
];

export const viewsOf = battery => VIEWS.filter(view => !view.needs || battery[view.needs]);

export const linkTo = (battery, viewName) => `#/${encodeURIComponent(battery.name)}/${viewName}`;

/**
 * An address that names nothing leads to the first battery, or to the overview.
 * `strayed` says that it names a battery which is not there.
 */
export function chosenView(batteries) {
  const named = batteries.find(one => location.hash.startsWith(linkTo(one, '')));
  const battery = named || batteries[0];
  const view = viewsOf(battery).find(one => location.hash === linkTo(battery, one.name));

  return { battery, view: view || VIEWS[0], strayed: !named && /^#\/.+\//.test(location.hash) };
}
