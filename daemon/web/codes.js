// Trouble codes: this battery's and the daemon's own.

import { failureText, read, write } from './api.js';
import { html, keyedList, setChildren, setText } from './dom.js';
import { isCurrent } from './feed.js';
import { outcome } from './form.js';
import { counted, dateAndSecond, sentence, title } from './format.js';
import { freezeFrame } from './freeze_frame.js';
import { readOnlyNote } from './login.js';
import { poll } from './poll.js';
import { badge, card, confirmed } from './widgets.js';

const POLL_MS = 5000;

async function explanation(id) {
  try {
    const { meaning, advice, frame, frame_unix_ms: frameMs } = await read('fault', { id });

    return [html('p', sentence(meaning)),
      html('p', html('strong', 'What to do: '), sentence(advice)),
      frame && freezeFrame(frame, frameMs)];
  } catch (error) {
    return [html('p.outcome', { 'data-tone': 'critical' }, sentence(failureText(error)))];
  }
}

function codeRow(fault, clear) {
  const state = badge();
  const [text, seen, body] = ['span.text', 'p.caption', 'div.explanation'].map(one => html(one));
  const explain = async () => element.open && setChildren(body, await explanation(fault.id));
  const clearOne = html('button.writes', { click: () => clear([fault]) }, 'Clear this code');
  const element = html('details.fold.code', { toggle: explain },
    html('summary', html('code', fault.code),
      html('span.what',
        html('strong', title(fault.name), fault.cell && `, cell ${fault.cell}`), text),
      state.element),
    seen, body, clearOne);
  let count = fault.count;

  function update(now) {
    state.show(now.active ? 'Active' : 'Past', now.active ? now.severity : 'none');
    setText(text, sentence(now.text));
    setText(seen, `${title(now.severity)}. ` + (now.count > 1
      ? `Set ${now.count} times, from ${dateAndSecond(now.first_unix_ms)} to ` : 'Set on ') +
      `${dateAndSecond(now.last_unix_ms)}.`);
    clearOne.hidden = now.active;
    if (count !== now.count) explain();
    count = now.count;
  }
  return { element, update };
}

/** Clears just what was on the screen, and no code that has come since. */
async function clearCodes(faults) {
  let [cleared, stillActive] = [0, 0];

  for (const { id } of faults) {
    const result = await write('faults_clear', { id });

    cleared += result.cleared;
    stillActive += result.still_active;
  }
  return `Cleared ${counted(cleared, 'code')}.` +
    (stillActive ? ` Still active: ${stillActive}. A code stays until its cause is gone.` : '');
}

/** @param {import('./views.js').Context} context */
export function codesView(context) {
  const note = readOnlyNote(context);
  const result = outcome();
  const list = keyedList(html('div'), fault => fault.id, fault => codeRow(fault, clear));
  const empty = html('p.empty');
  const clearAll = html('button.writes', { click: () => clear(past) }, 'Clear past codes');
  const element = card('codes', 'Trouble codes', clearAll, result.element, list.element, empty);
  let past = [];
  let lastActive = null;

  function allowWriting() {
    for (const button of element.querySelectorAll('.writes')) {
      button.disabled = !context.session().may_write;
    }
  }

  function show(faults, whyNone) {
    past = faults.filter(fault => !fault.active);
    list.update(faults);
    clearAll.hidden = !past.length;
    setText(empty, faults.length ? '' : whyNone);
    allowWriting();
  }

  const loadNow = poll(context.signal, () => POLL_MS, async () => {
    try {
      show((await read('faults')).faults.filter(({ battery }) =>
        battery === null || battery === context.battery.name), 'No trouble codes.');
    } catch (error) {
      show([], `Not known, since ${failureText(error)}.`);
    }
  });

  async function clear(chosen) {
    const question = `Clear ${counted(chosen.length, 'trouble code')}? Freeze frames go too.`;

    if (!await confirmed(question, 'Clear')) return;
    await result.attempt(() => clearCodes(chosen));
    loadNow();
  }

  function update(battery) {
    const active = JSON.stringify(isCurrent(battery) && battery.faults.map(one => one.code));

    note.update();
    allowWriting();
    list.element.hidden = !isCurrent(battery);
    if (!isCurrent(battery)) setText(empty, 'Not known without a connection.');
    else if (lastActive && active !== lastActive) loadNow();
    lastActive = active;
  }

  show([], '');
  return { element: html('div.stack', note.element, element), update };
}
