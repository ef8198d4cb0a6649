// One chart, drawn by dygraphs. Gestures and read-outs are the page's own, for lanes to share.

import { html } from './dom.js';
import { known, plain, roundUp } from './format.js';

// With its ticks, the value axis is as wide as --axis-width in charts.css.
const AXIS_LABEL_PX = 38;
const FONT_PX = 11;
const MOST_STEPS = 5;
const PADDING = 0.12;

const Dygraph = window.Dygraph;

// The legend sets a style attribute, which the content security policy forbids.
if (Dygraph) Dygraph.PLUGINS = Dygraph.PLUGINS.filter(one => one !== Dygraph.Plugins.Legend);

/**
 * An x, then for each series its lowest, mean and highest value, or null for a gap.
 * @typedef {[number, ...?[number, number, number]]} Row
 *
 * @typedef {object} PlotStyle
 * @property {string[]} colours the name of a CSS variable for each series
 * @property {number} smallestSpan of the value axis, so that noise stays small
 * @property {'time'|((x: number) => string)|null} xLabels
 * @property {boolean} [dots] marks each row
 * @property {boolean} [shaded] tints the area between the line and zero
 * @property {[number, number]} [limits] that no value can pass
 */

/** A value with no extremes of its own. */
export const exactly = value => (known(value) ? [value, value, value] : null);

function valueRange(rows, [from, to], { smallestSpan, limits = [-Infinity, Infinity] }) {
  let [lowest, highest] = [Infinity, -Infinity];

  // A line into the window counts, though its row lies outside.
  rows.forEach(([, ...values], i) => {
    if ((rows[i + 1] || rows[i])[0] < from || (rows[i - 1] || rows[i])[0] > to) return;
    for (const value of values.filter(Boolean)) {
      lowest = Math.min(lowest, value[0]);
      highest = Math.max(highest, value[2]);
    }
  });
  if (lowest > highest) return null;

  const span = Math.max(highest - lowest, smallestSpan);
  const middle = (lowest + highest) / 2;
  return [Math.max(middle - span / 2, limits[0]) - span * PADDING,
    Math.min(middle + span / 2, limits[1]) + span * PADDING];
}

function shade({ drawingContext: context, points, plotArea: area, color, dygraph }) {
  const zeroY = Math.min(Math.max(dygraph.toDomYCoord(0), area.y), area.y + area.h);
  let last = null;

  context.save();
  context.beginPath();
  for (const point of [...points, {}]) {
    if (known(point.yval)) {
      if (!last) context.moveTo(point.canvasx, zeroY);
      context.lineTo(point.canvasx, point.canvasy);
    } else if (last) {
      context.lineTo(last.canvasx, zeroY);
    }
    last = known(point.yval) ? point : null;
  }
  Object.assign(context, { fillStyle: color, globalAlpha: 0.1 });
  context.fill();
  context.restore();
}

/** Outlines the extremes, or a dip much shorter than a pixel would not be seen. */
function outline({ drawingContext: context, points, plotArea: area, color }) {
  context.save();
  context.beginPath();
  for (const edge of ['y_top', 'y_bottom']) {
    points.forEach((point, i) => {
      const draw = i > 0 && known(points[i - 1].yval) ? 'lineTo' : 'moveTo';

      if (known(point.yval)) context[draw](point.canvasx, area.y + area.h * point[edge]);
    });
  }
  Object.assign(context, { strokeStyle: color, lineWidth: 1, lineJoin: 'round', globalAlpha: 0.3 });
  context.stroke();
  context.restore();
}

/** At least two, however low the chart is. */
function valueTicks([lowest, highest]) {
  const step = roundUp((highest - lowest) / MOST_STEPS);
  const ticks = [];

  for (let i = Math.ceil(lowest / step); i * step <= highest; i++) {
    ticks.push({ v: i * step, label: plain(i * step) });
  }
  return ticks;
}

function xAxis(xLabels) {
  const axis = { drawAxis: Boolean(xLabels), pixelsPerLabel: 64, axisLabelWidth: 60 };

  if (typeof xLabels === 'function') return { ...axis, axisLabelFormatter: xLabels };
  return {
    ...axis, ticker: Dygraph.dateTicker, axisLabelFormatter: Dygraph.dateAxisLabelFormatter,
  };
}

function options(element, style, rows, range) {
  const colour = name => getComputedStyle(element).getPropertyValue(name).trim();
  const values = valueRange(rows, range, style);
  const { errorPlotter, linePlotter } = Dygraph.Plotters;

  return {
    labels: ['x', ...style.colours.map((_, i) => `series ${i}`)],
    colors: style.colours.map(colour),
    plotter: [...(style.shaded ? [shade] : []), errorPlotter, outline, linePlotter],
    customBars: true,
    fillAlpha: 0.2,
    strokeWidth: 1.75,
    drawPoints: Boolean(style.dots),
    pointSize: style.dots ? 3.5 : 1.5,
    dateWindow: range,
    valueRange: values || [0, 1],
    interactionModel: {},
    rightGap: 0,
    axisLabelFontSize: FONT_PX,
    axisLineColor: 'transparent',
    gridLineColor: colour('--line'),
    gridLineWidth: 1,
    axes: {
      x: { ...xAxis(style.xLabels), drawGrid: false },
      y: { axisLabelWidth: AXIS_LABEL_PX, ticker: () => (values ? valueTicks(values) : []) },
    },
  };
}

/**
 * @param {AbortSignal} signal frees it
 * @returns {{element: HTMLElement,
 *   draw: (style: PlotStyle, rows: Row[], range: [number, number]) => void}}
 */
export function plot(signal) {
  if (!Dygraph) {
    return { element: html('p.empty', 'Charts need the package libjs-dygraphs.'), draw() {} };
  }

  const canvas = html('div');
  const element = html('div.plot', { 'aria-hidden': 'true' }, canvas);
  let graph = null;
  let drawn = null;

  function redraw() {
    if (!drawn || !element.clientWidth || signal.aborted) return;

    const [style, rows, range] = drawn;
    const file = rows.length ? rows : [[range[0], ...style.colours.map(() => null)]];
    const chosen = options(element, style, rows, range);

    if (graph) graph.updateOptions({ ...chosen, file });
    else graph = new Dygraph(canvas, file, chosen);
  }

  const sizes = new ResizeObserver(() => (graph ? graph.resize() : redraw()));
  sizes.observe(element);
  canvas.style.width = canvas.style.height = '100%';
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', redraw, { signal });
  signal.addEventListener('abort', () => {
    sizes.disconnect();
    if (graph) graph.destroy();
  });
  return {
    element,
    draw(...what) {
      drawn = what;
      redraw();
    },
  };
}
