// Turns stretches of recorded time into the rows of a chart. Time without readings stays a gap.

// The daemon rounds a point's times, and takes its clock's offset anew for each.
const JOIN_MS = 250;

/**
 * @typedef {object} Stretch
 * @property {number} fromMs
 * @property {number} toMs
 * @property {Object<string, Array<?[number, number, number]>>} values each lane's series
 */

/**
 * A long stretch is drawn level for its length, and slopes to the next only within `slopeMs`.
 * @param {Stretch[]} stretches in order
 * @returns {import('./plot.js').Row[]}
 */
export function rowsOf(stretches, lane, slopeMs) {
  const rows = [];
  const joined = (earlier, later) =>
    earlier && later && later.fromMs - earlier.toMs <= JOIN_MS &&
    earlier.values[lane].some(Boolean) === later.values[lane].some(Boolean);

  stretches.forEach((stretch, i) => {
    const values = stretch.values[lane];
    const insetMs = Math.min((stretch.toMs - stretch.fromMs) / 2, slopeMs);
    const goesOn = joined(stretch, stretches[i + 1]);
    const fromMs = stretch.fromMs + (joined(stretches[i - 1], stretch) ? insetMs : 0);
    const toMs = stretch.toMs - (goesOn ? insetMs : 0);

    rows.push([fromMs, ...values]);
    if (toMs > fromMs) rows.push([toMs, ...values]);
    if (!goesOn) rows.push([toMs, ...values.map(() => null)]);
  });
  return rows;
}

/** @returns {Stretch|undefined} */
export function stretchAt(stretches, timeMs) {
  return stretches.find(({ fromMs, toMs }) => timeMs >= fromMs && timeMs <= toMs + JOIN_MS);
}

/** The lowest and highest of a lane within a range, or null. */
export function extremesOf(stretches, lane, [fromMs, toMs]) {
  const values = stretches.filter(one => one.toMs >= fromMs && one.fromMs <= toMs)
    .flatMap(one => one.values[lane]).filter(Boolean);

  if (!values.length) return null;
  return values.reduce(([low, high], value) => [Math.min(low, value[0]), Math.max(high, value[2])],
    [Infinity, -Infinity]);
}
