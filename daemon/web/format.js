// Numbers and times as people read them. What is unknown is a dash.

export const DASH = '–';
export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;
export const YEAR_MS = 365 * DAY_MS;

const NO_BREAK = '\u00a0';

export const known = Number.isFinite;

export const clamp = (value, lowest, highest) => Math.min(Math.max(value, lowest), highest);

/** The next of 1, 2, 5, 10 and so on. */
export function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));

  return decade * ([1, 2, 5].find(factor => factor * decade >= value) || 10);
}

/** @param {?number} value */
export function digits(value, decimals) {
  if (!known(value)) return DASH;

  const text = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(text) ? `−${text}` : text;
}

/** With no more decimals than it needs. */
export const plain = value => String(Number(value.toPrecision(8))).replace('-', '−');

function quantity(unit, usualDecimals, scale = 1) {
  return (value, decimals = usualDecimals) =>
    (known(value) ? digits(value * scale, decimals) + NO_BREAK + unit : DASH);
}

export const volts = quantity('V', 2);
export const cellVolts = quantity('V', 3);
export const millivolts = quantity('mV', 0, 1000);
export const amps = quantity('A', 1);
export const watts = quantity('W', 0);
export const celsius = quantity('°C', 0);
export const percent = quantity('%', 0);
export const milliohms = quantity('mΩ', 2, 1000);
export const seconds = quantity('s', 2);

export function ampHours(value) {
  return quantity('Ah', value < 1 ? 3 : value < 10 ? 2 : 1)(value);
}

const TIME_UNITS = [['y', 365 * 86400], ['d', 86400], ['h', 3600], ['min', 60], ['s', 1]];

/** In its two largest units, as in "3 h 20 min". */
export function duration(lengthS) {
  if (!known(lengthS)) return DASH;
  if (lengthS < 1) return `${plain(lengthS)}${NO_BREAK}s`;

  let leftS = Math.round(lengthS);
  const first = TIME_UNITS.findIndex(([, unitS]) => leftS >= unitS);

  return TIME_UNITS.slice(first, first + 2).map(([name, unitS]) => {
    const count = Math.floor(leftS / unitS);

    leftS -= count * unitS;
    return count && count + NO_BREAK + name;
  }).filter(Boolean).join(' ');
}

function dateFormat(options) {
  const format = new Intl.DateTimeFormat(undefined, { hourCycle: 'h23', ...options });

  return time => format.format(new Date(time));
}

const CLOCK = { hour: '2-digit', minute: '2-digit' };
const DATE = { day: 'numeric', month: 'short', year: 'numeric' };

// Each takes Unix ms or the daemon's text, and gives the browser's local time.
export const clockTime = dateFormat({ ...CLOCK, second: '2-digit' });
export const dateAndMinute = dateFormat({ ...DATE, ...CLOCK });
export const dateAndSecond = dateFormat({ ...DATE, ...CLOCK, second: '2-digit' });
export const monthAndYear = dateFormat({ month: 'short', year: 'numeric' });

export const capitalised = text => text.charAt(0).toUpperCase() + text.slice(1);

/** From "cell_over_voltage" to "Cell over voltage". */
export const title = name => capitalised(name.replace(/_/g, ' '));

export const sentence = text => capitalised(text) + (/[.?!]$/.test(text) ? '' : '.');

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? '' : 's'}`;
