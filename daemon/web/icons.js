// Line drawings on a grid of 24. They are decoration: words always go with them.

import { svg } from './dom.js';

const PATHS = {
  overview: 'M4.2 18a9 9 0 1 1 15.6 0M12 14l4-5',
  history: 'M3 4v16h18M7 14l4-5 3 3 6-7',
  health: 'M12 20C5 15 3 12 3 9a4.5 4.5 0 0 1 9-1 4.5 4.5 0 0 1 9 1c0 3-2 6-9 11z',
  cells: 'M4 20V9h3.5v11zM10.25 20V4h3.5v16zM16.5 20v-8H20v8z',
  codes: 'M12 4l9.5 16h-19zM12 10v4.5M12 17.2v.1',
  settings: 'M4 7h9m4 0h3M4 17h3m4 0h9M15 4.5v5M9 14.5v5',
  power: 'M12 3v9M7 6.3a8 8 0 1 0 10 0',
  bolt: 'M13 3L5.5 13.5H11L10.5 21 18.5 10H13z',
  lock: 'M5.5 11h13v9h-13zM8.5 11V7.5a3.5 3.5 0 0 1 7 0V11',
  earlier: 'M14.5 6l-6 6 6 6',
  later: 'M9.5 6l6 6-6 6',
  plus: 'M12 6v12M6 12h12',
  minus: 'M6 12h12',
  download: 'M12 4v11m-4.5-4.5L12 15l4.5-4.5M5 20h14',
};

/** @param {keyof PATHS} name */
export function icon(name) {
  return svg('svg.icon', { viewBox: '0 0 24 24', 'aria-hidden': 'true' },
    svg('path', { d: PATHS[name] }));
}
