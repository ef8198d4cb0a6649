// Joins the daemon's state to the page, and opens the view that the address names.

import { bannerList } from './banners.js';
import { html, setChildren, setText, setTone } from './dom.js';
import { followDaemon } from './feed.js';
import { loginForm, sessionButton } from './login.js';
import { navigation } from './navigation.js';
import { chosenView, linkTo } from './views.js';
import { card } from './widgets.js';

const LINK_STATES = {
  connecting: ['Connecting', 'none'],
  live: ['Online', 'good'],
  lost: ['Offline', 'critical'],
};

const byId = id => document.getElementById(id);

/** @type {?import('./feed.js').State} */
let state = null;
let opened = { key: null, life: new AbortController() };

const refresh = followDaemon(newState => {
  state = newState;
  show();
});
const showBanners = bannerList(byId('banners'));
const showNavigation = navigation(byId('batteries'), byId('views'));
const session = sessionButton(refresh);

/** Opens a view unless it is open already. `key` changes whenever it must be built anew. */
function open(key, heading, create) {
  if (key === opened.key) return;
  opened.life.abort();

  const life = new AbortController();
  opened = { key, life, part: create(life.signal) };
  document.title = `${heading} · battmon`;
  setChildren(byId('view'), html('h1.visually-hidden', heading), opened.part.element);
  window.scrollTo(0, 0);
}

function showBattery({ battery, view }) {
  const parts = [battery.cells && battery.cells.length, battery.relays.map(relay => relay.name)];

  open(JSON.stringify([battery.name, view.name, parts]), `${battery.name}: ${view.label}`,
    signal => view.open({
      battery, signal, refresh, session: () => state.session, link: name => linkTo(battery, name),
    }));
  opened.part.update(battery);
}

function show() {
  const chosen = state.status && chosenView(state.status.batteries);
  const [linkText, linkTone] = LINK_STATES[state.link];

  document.body.dataset.link = state.link;
  setText(byId('link'), linkText);
  setTone(byId('link'), linkTone);
  session.update(state.session);
  showBanners(state, chosen);
  showNavigation(state.status, chosen);
  if (chosen) {
    showBattery(chosen);
  } else if (state.session && !state.session.may_read) {
    open('login', 'Log in', () => ({ element: card('login', 'Log in', null, loginForm(refresh)) }));
  }
}

byId('top').append(session.element);
byId('skip').addEventListener('click', () => byId('view').focus());
window.addEventListener('hashchange', () => state && show());
