// Logging in and out, and what a reader must do to become a writer.

import { write } from './api.js';
import { html, setChildren, setText } from './dom.js';
import { checkedForm, field } from './form.js';
import { icon } from './icons.js';

/** @param {() => void} done */
export function loginForm(done, ...buttons) {
  const password = html('input',
    { type: 'password', name: 'password', autocomplete: 'current-password' });

  return checkedForm({
    name: 'Log in',
    // battmond has no user names, but a password manager wants one.
    fields: [html('input', { hidden: true, autocomplete: 'username', value: 'battmon' }),
      field('Password', password)],
    action: 'Log in',
    buttons,
    async submit() {
      password.select();
      await write('login', { password: password.value });
      password.value = '';
      done();
      return '';
    },
  }).element;
}

function openLogin(refresh) {
  const dialog = html('dialog', { 'aria-label': 'Log in', close: () => dialog.remove() });
  const cancel = html('button', { type: 'button', click: () => dialog.close() }, 'Cancel');

  dialog.append(html('h2', 'Log in'), loginForm(() => {
    dialog.close();
    refresh();
  }, cancel));
  document.body.append(dialog);
  dialog.showModal();
}

/** @returns {import('./dom.js').Part<?import('./feed.js').Session>} */
export function sessionButton(refresh) {
  let loggedIn = false;
  const element = html('button.session', {
    hidden: true,
    click: () => (loggedIn ? write('logout').then(refresh, refresh) : openLogin(refresh)),
  });

  function update(session) {
    loggedIn = Boolean(session && session.logged_in);
    element.hidden = !(session && session.password_set && session.may_read);
    setText(element, loggedIn ? 'Log out' : 'Log in');
  }
  return { element, update };
}

/** Says why the controls are disabled. @param {import('./views.js').Context} context */
export function readOnlyNote(context) {
  const words = html('span');
  const element = html('p.banner.read-only', { 'data-tone': 'info' }, icon('lock'), words);
  let passwordSet = null;

  function update() {
    element.hidden = context.session().may_write;
    if (passwordSet === context.session().password_set) return;
    passwordSet = context.session().password_set;
    setChildren(words, html('strong', 'Read-only. '), passwordSet
      ? [html('button.link', { click: () => openLogin(context.refresh) }, 'Log in'),
        ' to make changes.']
      : ['To make changes here, set a password by running ', html('code', 'battctl passwd'),
        ' on the monitor.']);
  }
  return { element, update };
}
