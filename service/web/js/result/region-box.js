// Dragging a box on the contour, to set the plausible region.

import { svg } from "../common/dom.js";
import { pointerIn } from "./axes.js";

const LEAST_DRAG = 8; // in the chart's units; anything less is a click

/** `x` and `y` place an alpha in the chart, and `range` holds the least and the greatest. */
export function draggableRegion(chart, { x, y, range }, region) {
  const [low, high] = range;
  const within = (alpha) => Math.min(high, Math.max(low, alpha));
  const unit = 10 ** Math.floor(Math.log10((high - low) / 50));
  const alphaAt = (scale, position) => {
    const alpha = low + ((high - low) * (position - scale(low))) / (scale(high) - scale(low));
    return within(Number((Math.round(alpha / unit) * unit).toPrecision(12)));
  };
  const outline = chart.appendChild(svg("path", { class: "draft" }));
  const show = (limits) => {
    const [left, right] = (limits?.control ?? range).map(within).map(x);
    const [bottom, top] = (limits?.arm ?? range).map(within).map(y);
    outline.setAttribute("d", limits ? `M${left} ${top}H${right}V${bottom}H${left}z` : "");
  };
  region.onChange = () => show(region.draft);
  region.onChange();

  let start = null;
  const boxTo = (event) => {
    const end = pointerIn(chart, event);
    if (!start || Math.hypot(end.x - start.x, end.y - start.y) < LEAST_DRAG) return null;
    const limits = (scale, ...ends) => ends.map((at) => alphaAt(scale, at)).sort((a, b) => a - b);
    return { control: limits(x, start.x, end.x), arm: limits(y, start.y, end.y) };
  };
  chart.addEventListener("pointerdown", (event) => {
    if (event.pointerType === "touch" || event.button) return; // a finger scrolls the page
    start = pointerIn(chart, event);
    chart.setPointerCapture(event.pointerId);
  });
  chart.addEventListener("pointermove", (event) => start && show(boxTo(event) ?? region.draft));
  chart.addEventListener("pointerup", (event) => {
    const box = boxTo(event);
    start = null;
    if (box) region.drag(box.control, box.arm);
  });
}
