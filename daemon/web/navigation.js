// The links to each battery and each view.

import { html, keyedList, setAttributes, setText, setTone } from './dom.js';
import { percent, volts } from './format.js';
import { icon } from './icons.js';
import { linkTo, viewsOf } from './views.js';
import { batteryTone, worstSeverity } from './wording.js';

function batteryLink() {
  const name = html('strong');
  const reading = html('span');
  const trouble = html('span.visually-hidden');
  const element = html('a', html('span.dot'), name, reading, trouble);

  function update({ battery, href, chosen }) {
    const tone = batteryTone(battery);

    setAttributes(element, { href, 'aria-current': chosen && 'true' });
    setTone(element, tone);
    setText(name, battery.name);
    setText(reading, battery.voltage_v === null
      ? volts(null) : `${percent(battery.soc_pct)} · ${volts(battery.voltage_v)}`);
    setText(trouble, tone === 'warning' || tone === 'critical' ? 'needs attention' : '');
  }
  return { element, update };
}

function viewLink({ view }) {
  const count = html('span.count');
  const element = html('a', icon(view.name), html('span', view.label), count);

  function update({ href, chosen, faults }) {
    setAttributes(element, { href, 'aria-current': chosen && 'page' });
    setText(count, faults.length ? String(faults.length) : '');
    setTone(count, worstSeverity(faults));
  }
  return { element, update };
}

/** Returns a function that takes the status and what is chosen, or nothing if neither is known. */
export function navigation(batteriesElement, viewsElement) {
  const batteries = keyedList(batteriesElement, item => item.battery.name, batteryLink);
  const views = keyedList(viewsElement, item => item.view.name, viewLink);

  return (status, chosen) => {
    viewsElement.hidden = !status;
    batteriesElement.hidden = !status || status.batteries.length < 2;
    batteries.update(batteriesElement.hidden ? [] : status.batteries.map(battery =>
      ({ battery, href: linkTo(battery, chosen.view.name), chosen: battery === chosen.battery })));
    views.update(!status ? [] : viewsOf(chosen.battery).map(view => ({
      view,
      href: linkTo(chosen.battery, view.name),
      chosen: view === chosen.view,
      faults: view.name === 'codes' ? [...chosen.battery.faults, ...status.faults] : [],
    })));
  };
}
