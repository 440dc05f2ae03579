// The frame that the charts share. Titles hold users' names, so they are HTML and can wrap.

import { h, svg } from "../common/dom.js";
import { significant } from "../common/format.js";
import { scale, ticks } from "./geometry.js";

const SLIVER = 3;

export function frame({ width, height, xRange, yRange }) {
  const yTicks = ticks(yRange, 7);
  const widest = Math.max(...yTicks.map((tick) => significant(tick, 6).length));
  // With room for the larger labels of a narrow window.
  const box = { left: 16 + 11 * widest, right: width - 22, top: 12, bottom: height - 32 };
  const x = scale(xRange, [box.left, box.right]);
  const y = scale(yRange, [box.bottom, box.top]);
  const xTicks = ticks(xRange, 7);
  const marks = [
    ...xTicks.map((tick) => `M${x(tick)} ${box.bottom}v5`),
    ...yTicks.map((tick) => `M${box.left} ${y(tick)}h-5`),
  ];
  const axes = svg(
    "g",
    { class: "axes", "aria-hidden": "true" },
    svg("rect", {
      x: box.left,
      y: box.top,
      width: box.right - box.left,
      height: box.bottom - box.top,
    }),
    svg("path", { d: marks.join("") }),
    xTicks.map((tick) =>
      svg("text", { class: "below", x: x(tick), y: box.bottom + 23 }, significant(tick, 6)),
    ),
    yTicks.map((tick) =>
      svg("text", { class: "beside", x: box.left - 9, y: y(tick) }, significant(tick, 6)),
    ),
  );
  return { x, y, box, axes, viewBox: `0 0 ${width} ${height}` };
}

/** Covers the stretches that the alphas skip, but for a sliver beside each alpha that was tried. */
export function gapStrips(gaps, { left, right, top, bottom }, x, y) {
  const strips = gaps.flatMap(([low, high]) => [
    `M${x(low) + SLIVER} ${top}H${x(high) - SLIVER}V${bottom}H${x(low) + SLIVER}z`,
    y ? `M${left} ${y(high) + SLIVER}H${right}V${y(low) - SLIVER}H${left}z` : "",
  ]);
  return gaps.length > 0 && svg("path", { class: "untried", d: strips.join("") });
}

/** The upright axis's title lies flat above it, where a long name has room. */
export const withTitles = (chart, xTitle, yTitle) =>
  h(
    "div",
    { class: "plot" },
    h("div", { class: "y-title" }, yTitle),
    chart,
    h("div", { class: "x-title" }, xTitle),
  );

/** Where a pointer is, in the chart's own units. */
export const pointerIn = (chart, event) =>
  new DOMPoint(event.clientX, event.clientY).matrixTransform(chart.getScreenCTM().inverse());
