// Curves over α, one for each arm, with a dot at the α that is being pointed at.

import { h, legendEntry, svg } from "../common/dom.js";
import { frame, gapStrips, pointerIn, withTitles } from "./axes.js";
import { extent, nearestIndex, pathThrough } from "./geometry.js";

/**
 * series: [{name, values, lower, upper, reference, role}], with role "control", "treated" or "both".
 * `point(k)`, if given, is told of the α under the pointer.
 */
export function curvePlot({ alphas, gaps, symbol, series, title, yTitle, note, point }) {
  const numbers = series.flatMap((each) =>
    [each.values, each.lower, each.upper, each.reference].flat(),
  );
  const [low, high] = extent(numbers.filter(Number.isFinite));
  const room = 0.06 * (high - low || Math.abs(high) || 1);
  const { x, y, box, axes, viewBox } = frame({
    width: 500,
    height: 290,
    xRange: extent(alphas),
    yRange: [low - room, high + room],
  });
  const points = (values) =>
    (values ?? []).flatMap((value, k) => (value === null ? [] : [[x(alphas[k]), y(value)]]));
  const band = ({ role, lower, upper }) =>
    lower &&
    svg("path", {
      class: `band ${role}`,
      d: pathThrough([...points(lower), ...points(upper).reverse()]),
    });
  const lines = ({ role, values, reference }) => [
    Number.isFinite(reference) &&
      svg("path", { class: `reference ${role}`, d: `M${box.left} ${y(reference)}H${box.right}` }),
    svg("path", { class: `curve ${role}`, d: pathThrough(points(values)) }),
  ];
  const dots = series.map(({ role }) => svg("circle", { class: `dot ${role}`, r: 5 }));
  const chart = svg(
    "svg",
    { viewBox, role: "img", "aria-label": title },
    svg("path", { class: "guides", d: `M${x(0)} ${box.top}V${box.bottom}` }),
    [series.map(band), series.map(lines), gapStrips(gaps, box, x), axes, dots],
  );
  if (point) {
    const indexAt = (event) => nearestIndex(alphas.map(x), pointerIn(chart, event).x);
    chart.addEventListener("pointermove", (event) => point(indexAt(event)));
    chart.addEventListener("pointerleave", () => point());
    chart.addEventListener("click", (event) => point(indexAt(event), { keep: true }));
  }
  const mark = (indexByRole) =>
    series.forEach(({ role, values }, n) => {
      const k = indexByRole[role];
      const isOnCurve = Number.isFinite(values[k]);
      dots[n].setAttribute("visibility", isOnCurve ? "visible" : "hidden");
      if (!isOnCurve) return;
      dots[n].setAttribute("cx", x(alphas[k]));
      dots[n].setAttribute("cy", y(values[k]));
    });
  const legend = h(
    "ul",
    { class: "legend" },
    series.map(({ role, name }) => legendEntry(`curve ${role}`, name)),
  );
  const caption = h(
    "figcaption",
    null,
    h("h3", null, title),
    note && h("p", { class: "hint" }, note),
  );
  return { element: h("figure", null, caption, withTitles(chart, symbol, yTitle), legend), mark };
}
