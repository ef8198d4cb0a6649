// Moves a time window by mouse, touch and keys.

import { clamp } from './format.js';

export const PAN_STEP = 0.25;
export const ZOOM_STEP = 2;
export const GESTURE_HELP = 'Drag or use ← → to scroll. To zoom, pinch, use + −, or click and ' +
  'turn the wheel. Point, or use Shift with ← →, to read values. End returns to now.';

const DRAG_START_PX = 5;
const WHEEL_PX_TO_DOUBLE = 240;
const WHEEL_LINE_PX = 30;
const CURSOR_STEP = 0.02;

const KEYS = {
  ArrowLeft: view => view.pan(-PAN_STEP),
  ArrowRight: view => view.pan(PAN_STEP),
  '+': view => view.zoom(1 / ZOOM_STEP),
  '=': view => view.zoom(1 / ZOOM_STEP),
  '-': view => view.zoom(ZOOM_STEP),
  End: view => view.goLive(),
};
const CURSOR_KEYS = { ArrowLeft: -CURSOR_STEP, ArrowRight: CURSOR_STEP };

/** Where a pointer is across an element, from 0 to 1. */
function shareAcross(element, clientX) {
  const box = element.getBoundingClientRect();

  return clamp((clientX - box.left) / box.width, 0, 1);
}

function followPointers(surface, view, point) {
  const pressedX = new Map();
  let dragging = false;

  function move(event) {
    const fromX = pressedX.get(event.pointerId);
    const otherX = [...pressedX].filter(([id]) => id !== event.pointerId).map(([, x]) => x)[0];

    if (!dragging && Math.abs(event.clientX - fromX) < DRAG_START_PX) return;
    dragging = true;
    pressedX.set(event.pointerId, event.clientX);
    point(null);
    if (otherX === undefined) {
      view.pan((fromX - event.clientX) / surface.clientWidth);
    } else {
      const [before, after] = [fromX, event.clientX].map(x =>
        Math.max(Math.abs(x - otherX), DRAG_START_PX));

      view.zoom(before / after, shareAcross(surface, otherX));
    }
  }

  surface.addEventListener('pointerdown', event => {
    if (event.button !== 0) return;
    if (!pressedX.size) dragging = false;
    pressedX.set(event.pointerId, event.clientX);
    surface.setPointerCapture(event.pointerId);
    point(shareAcross(surface, event.clientX));
  });
  surface.addEventListener('pointermove', event => {
    if (pressedX.has(event.pointerId)) move(event);
    else point(shareAcross(surface, event.clientX));
  });
  surface.addEventListener('lostpointercapture', event => pressedX.delete(event.pointerId));
  surface.addEventListener('pointercancel', () => point(null));
  surface.addEventListener('pointerleave', event => event.pointerType !== 'touch' && point(null));
}

/** The wheel goes on scrolling the page until the chart is chosen. A trackpad's pinch has Ctrl. */
function followWheel(surface, view) {
  surface.addEventListener('wheel', event => {
    if (!event.ctrlKey && document.activeElement !== surface) return;

    const scale = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : WHEEL_LINE_PX;
    event.preventDefault();
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
      view.pan(scale * event.deltaX / surface.clientWidth);
    } else {
      view.zoom(2 ** (scale * event.deltaY / WHEEL_PX_TO_DOUBLE),
        shareAcross(surface, event.clientX));
    }
  }, { passive: false });
}

/**
 * @param {HTMLElement} surface lies over the plotted area
 * @param {import('./time_window.js').TimeWindow} view
 * @param {(share: ?number, byKey?: boolean) => void} point moves the cursor, or takes it away
 */
export function followGestures(surface, view, point) {
  let keyCursor = 1;

  followPointers(surface, view, point);
  followWheel(surface, view);
  surface.addEventListener('blur', () => point(null));
  surface.addEventListener('keydown', event => {
    if (event.ctrlKey || event.altKey || event.metaKey || !KEYS[event.key]) return;
    event.preventDefault();
    if (event.shiftKey && CURSOR_KEYS[event.key]) {
      keyCursor = clamp(keyCursor + CURSOR_KEYS[event.key], 0, 1);
      point(keyCursor, true);
    } else {
      KEYS[event.key](view);
    }
  });
}
