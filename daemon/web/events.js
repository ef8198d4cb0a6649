// Events, as marks on a timeline and as a list.

import { html, keyedList, setAttributes, setText, setTone } from './dom.js';
import { counted, dateAndSecond } from './format.js';
import { worstSeverity } from './wording.js';

const MARK_PX = 26;
const LISTED_MAX = 100;

/** @typedef {{id: number, time: string, timeMs: number, severity: string, text: string}} Event */

function eventRow(event) {
  const element = html('li', html('span.dot'),
    html('time', { datetime: event.time }, dateAndSecond(event.timeMs)),
    html('span.text', event.severity !== 'info' &&
      html('span.visually-hidden', `${event.severity}: `), event.text));

  setTone(element, event.severity);
  return { element };
}

/** Newest first. @returns {import('./dom.js').Part<Event[]>} */
export function eventList() {
  const list = keyedList(html('ul.event-list'), event => event.id, eventRow);
  const rest = html('p.caption');

  function update(events) {
    const hidden = events.length - LISTED_MAX;

    list.update(events.slice(-LISTED_MAX).reverse());
    setText(rest, hidden > 0 ? `Zoom in to see ${counted(hidden, 'earlier event')}.` : '');
  }
  return { element: html('div', list.element, rest), update };
}

/** Events that would overlap share a mark. */
function clusters(events, widthMs) {
  const found = [];

  for (const event of [...events].sort((a, b) => a.timeMs - b.timeMs)) {
    const last = found[found.length - 1];

    if (last && event.timeMs - last[0].timeMs < widthMs) last.push(event);
    else found.push([event]);
  }
  return found;
}

/** `element` lies over the chart, and `details` shows the events of the mark that is pressed. */
export function eventMarks() {
  const details = eventList();
  let chosenId = null;
  let shown = [];

  function showChosen() {
    const chosen = shown.find(({ events }) => events[0].id === chosenId);

    marks.update(shown);
    details.update(chosen ? chosen.events : []);
  }

  function mark({ events: [{ id }] }) {
    const button = html('button', {
      click() {
        chosenId = chosenId === id ? null : id;
        showChosen();
      },
    });
    const element = html('span.mark', button);

    function update({ events, share }) {
      const words = events.length > 1 ? counted(events.length, 'event') : events[0].text;
      const label = `${dateAndSecond(events[0].timeMs)}: ${words}`;

      element.style.left = `${100 * share}%`;
      setTone(element, worstSeverity(events));
      setText(button, events.length > 99 ? '…' : events.length > 1 ? String(events.length) : '');
      setAttributes(button,
        { 'aria-label': label, title: label, 'aria-expanded': String(chosenId === id) });
    }
    return { element, update };
  }

  const marks = keyedList(html('div.marks', { role: 'group', 'aria-label': 'Events' }),
    ({ events }) => events[0].id, mark);

  function show(events, [fromMs, toMs]) {
    const spanMs = toMs - fromMs;

    shown = clusters(events, spanMs * MARK_PX / marks.element.clientWidth)
      .map(cluster => ({ events: cluster, share: (cluster[0].timeMs - fromMs) / spanMs }));
    showChosen();
  }

  details.element.classList.add('chosen-events');
  details.element.setAttribute('aria-live', 'polite');
  return { element: marks.element, details: details.element, show };
}
