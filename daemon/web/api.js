// Talks to battmond. Addresses are relative, so that a proxy may serve the page from any folder.

const TIMEOUT_MS = 20000;
// A command that asks each cell module in turn takes minutes on a long ring.
export const SLOW_TIMEOUT_MS = 25 * 60000;
// The Date header counts whole seconds, and takes time to arrive.
const CLOCK_TOLERANCE_MS = 5000;

export const UNAUTHORIZED = 401;

let clockOffsetMs = 0;

/** The daemon's time, which dates its history. A Pi without a network may be days out. */
export const daemonNow = () => Date.now() + clockOffsetMs;

function followClock(response) {
  const offsetMs = Date.parse(response.headers.get('Date')) - Date.now();

  if (Math.abs(offsetMs) < CLOCK_TOLERANCE_MS) clockOffsetMs = 0;
  else if (Math.abs(offsetMs - clockOffsetMs) > CLOCK_TOLERANCE_MS) clockOffsetMs = offsetMs;
}

export class ApiError extends Error {
  /** @param {number} status of HTTP, or 0 if battmond did not answer */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

async function request(url, options, timeoutMs) {
  const limit = new AbortController();
  const timer = setTimeout(() => limit.abort(), timeoutMs);
  let response, body;

  try {
    response = await fetch(url, { ...options, cache: 'no-store', signal: limit.signal });
    body = await response.json();
  } catch (error) {
    throw new ApiError('battmond does not answer', 0);
  } finally {
    clearTimeout(timer);
  }
  followClock(response);
  if (!response.ok) throw new ApiError(body.error || response.statusText, response.status);
  return body;
}

export function address(command, parameters = {}) {
  const query = String(new URLSearchParams(parameters));

  return `api/v1/${command}${query && '?'}${query}`;
}

/** Both give the command's result, or throw an ApiError with the daemon's words. */
export function read(command, parameters, timeoutMs = TIMEOUT_MS) {
  return request(address(command, parameters), {}, timeoutMs);
}

export function write(command, parameters = {}, timeoutMs = TIMEOUT_MS) {
  return request(address(command), {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify(parameters),
  }, timeoutMs);
}

/** The daemon's words for a failed request. Any other error is a bug, and is thrown on. */
export function failureText(error) {
  if (!(error instanceof ApiError)) throw error;
  return error.message;
}
