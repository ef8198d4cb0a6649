// Everything that can be changed while battmond runs.

import { failureText, read } from './api.js';
import { balancingCard } from './balancing.js';
import { group, html, keyedList, setText } from './dom.js';
import { isCurrent } from './feed.js';
import { amps, cellVolts, celsius, known, percent, title } from './format.js';
import { readOnlyNote } from './login.js';
import { overrideCard } from './override.js';
import { poll } from './poll.js';
import { settingsForm } from './settings_form.js';
import { badge, card } from './widgets.js';

const POLL_MS = 10000;
const RULE_UNITS = { v: cellVolts, a: amps, c: celsius, pct: percent };

/** Gathers keys by what comes before their last dot: "cutoff", "rules.imbalance", or nothing. */
function groupsOf(settings) {
  const groups = new Map();

  for (const setting of settings.filter(one => one.settable)) {
    const path = setting.key.slice(0, Math.max(0, setting.key.lastIndexOf('.')));

    groups.set(path, [...(groups.get(path) || []), setting]);
  }
  return [...groups].map(([path, members]) => ({ path, settings: members }));
}

function headingOf(path) {
  if (path.startsWith('relays.')) return `Relay: ${path.slice('relays.'.length)}`;
  return { '': 'Battery', cutoff: 'Cut-off and warnings' }[path] || title(path);
}

function ruleSummary({ enabled, unit, trip, relays, locked }) {
  if (!enabled) return '';
  return [
    unit && known(trip) && `Trips at ${RULE_UNITS[unit](trip)}.`,
    relays.length ? `Switches off: ${relays.join(', ')}.` : 'Only warns.',
    locked && relays.length && 'No override defeats it.',
  ].filter(Boolean).join(' ');
}

/** @param {import('./views.js').Context} context */
export function settingsView(context) {
  const battery = context.battery.name;
  const forms = [];
  const trouble = html('p.empty');
  let latest = context.battery;
  let ruleItems = [];
  let loads = 0;

  function formFor(name, settings) {
    forms.push(settingsForm(name, battery, settings, load));
    return forms[forms.length - 1];
  }

  function groupCard({ path, settings }) {
    const form = formFor(headingOf(path), settings);

    return {
      element: card('settings', headingOf(path), null, form.element),
      update: now => form.show(now.settings),
    };
  }

  function ruleRow({ rule: { name }, settings }) {
    const form = formFor(title(name), settings);
    const summary = html('span.text');
    const state = badge();
    let shown = settings;

    function show({ rule, settings: now }) {
      if (!rule.enabled) state.show('Off');
      else if (!isCurrent(latest)) state.show('Unknown');
      else if (latest.tripped.includes(name)) state.show('Tripped', 'critical');
      else if (rule.unit && !known(rule.value)) state.show('No reading');
      else state.show('Watching', 'good');
      setText(summary, ruleSummary(rule));
      if (now !== shown) form.show(now);
      shown = now;
    }
    return {
      element: html('details.fold.rule', { 'data-rule': name },
        html('summary', html('span.what', html('strong', title(name)), summary), state.element),
        form.element),
      update: show,
    };
  }

  const cards = keyedList(html('div.stack'), one => one.path, groupCard);
  const rules = keyedList(html('div'), one => one.rule.name, ruleRow);
  const rulesCard = card('rules', 'Relay rules', null, rules.element);

  function update(now) {
    latest = now;
    rules.update(ruleItems);
    rulesCard.hidden = !ruleItems.length;
    forms.forEach(form => form.enable(context.session().may_write));
  }

  function showSettings([config, list]) {
    const groups = groupsOf(config.settings.filter(one => one.battery === battery));
    const isBattery = one => Number(one.path === '');

    cards.update(groups.filter(one => !one.path.startsWith('rules.'))
      .sort((a, b) => isBattery(a) - isBattery(b)));
    ruleItems = list.rules
      .map(rule => ({ rule, ...groups.find(one => one.path === `rules.${rule.name}`) }))
      .filter(one => one.settings);
    update(latest);
    setText(trouble, '');
  }

  /** An answer that was asked for before a save may arrive after it, and is dropped. */
  async function load() {
    const number = ++loads;

    try {
      const answers = await Promise.all([read('config', { battery }), read('rules', { battery })]);

      if (number === loads) showSettings(answers);
    } catch (error) {
      setText(trouble, `The settings may be out of date, since ${failureText(error)}.`);
    }
  }

  poll(context.signal, () => POLL_MS, load);
  return group(html('div.stack'), readOnlyNote(context), { element: trouble },
    overrideCard(context), { element: cards.element }, { element: rulesCard, update },
    context.battery.cells && balancingCard(context));
}
