// The contour plot of one comparison: the control's α across, and the arm's upwards.

import { h, legendEntry, svg } from "../common/dom.js";
import { significant } from "../common/format.js";
import { frame, gapStrips, pointerIn, withTitles } from "./axes.js";
import { aboveZero, extent, nearestIndex, pathThrough, ticks } from "./geometry.js";
import { draggableRegion } from "./region-box.js";
import { clearanceOf } from "./scales.js";
import { calledIn, conclusionWords, controlIn, comparisonWords } from "./words.js";

const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const LABEL_ROOM = 30;

/** How far the worse and the better limit of a cell lie on the good side of the margin. */
function clearances(estimand, comparison) {
  // With an adjustment for multiplicity, other limits decide than those that are printed.
  const lower = comparison.deciding_lower ?? comparison.lower;
  const upper = comparison.deciding_upper ?? comparison.upper;
  const clearance = clearanceOf(estimand);
  const of = (grid) => (i, j) => clearance(grid[i][j]);
  return estimand.better === "higher" ? [of(lower), of(upper)] : [of(upper), of(lower)];
}

const edgePath = (segments) => segments.map(pathThrough).join("");

function regions(xs, ys, estimand, comparison) {
  if (!comparison.conclusion) return null;
  const [worse, better] = clearances(estimand, comparison);
  const benefit = aboveZero(xs, ys, worse);
  const harm = aboveZero(xs, ys, (i, j) => -better(i, j));
  return {
    areas: [
      svg("path", { class: "benefit", d: benefit.area() }),
      svg("path", { class: "harm", d: harm.area() }),
    ],
    edges: [
      svg("path", { class: "harm-edge", d: edgePath(harm.segments) }),
      svg("path", { class: "boundary", d: edgePath(benefit.segments) }),
    ],
    points: benefit.segments.flat(),
  };
}

/** Lines of equal difference, each labelled near the falling diagonal where there is room. */
function isolines(xs, ys, estimate, box, marks, boundary) {
  const taken = [...marks];
  const isFree = ([x, y]) =>
    Math.min(x - box.left, box.right - x, 2 * (y - box.top), 2 * (box.bottom - y)) >
      0.8 * LABEL_ROOM &&
    taken.every(([a, b]) => Math.hypot(x - a, y - b) > LABEL_ROOM) &&
    boundary.every(([a, b]) => Math.hypot(x - a, y - b) > 0.6 * LABEL_ROOM);
  const offDiagonal = ([x, y]) =>
    Math.abs((x - box.left) / (box.right - box.left) - (y - box.top) / (box.bottom - box.top));
  const lines = [];
  const labels = [];
  for (const level of ticks(extent(estimate.flat()), 9)) {
    const { segments } = aboveZero(xs, ys, (i, j) => estimate[i][j] - level);
    const [place] = segments
      .flat()
      .filter(isFree)
      .sort((a, b) => offDiagonal(a) - offDiagonal(b));
    lines.push(svg("path", { class: "isoline", d: edgePath(segments) }));
    if (!place) continue;
    taken.push(place);
    labels.push(svg("text", { class: "level", x: place[0], y: place[1] }, significant(level, 6)));
  }
  return { lines, labels };
}

function legend(estimand, control, { conclusion, finer, tipping, too_close_to_call: unsure }) {
  const present = new Set((finer?.conclusion ?? conclusion)?.flat());
  return h(
    "ul",
    { class: "legend" },
    Object.entries(conclusionWords(estimand, control)).map(
      ([kind, label]) => present.has(kind) && legendEntry(kind, label),
    ),
    legendEntry("isoline", `Equal ${comparisonWords(estimand).toLowerCase()}`),
    tipping.boundary.length > 0 && legendEntry("boundary", "Tipping boundary"),
    legendEntry("benchmark", "Benchmark"),
    tipping.nearest && legendEntry("nearest", "Nearest tipping point"),
    tipping.harm &&
      legendEntry(
        "nearest-harm",
        estimand.margin ? "Nearest inferiority" : `Nearest point that favours ${control}`,
      ),
    tipping.plausible?.outline.length > 0 && legendEntry("plausible", "Plausible region"),
    tipping.gaps?.length > 0 && legendEntry("untried", "Not tried"),
    unsure?.flat().includes(true) && legendEntry("unsure", "Within Monte Carlo error"),
  );
}

/**
 * `point(i, j, {keep})` is told of the cell under the pointer; `point()` that it has left. A box
 * that is dragged goes to `region`, a RegionEditor, if there is one.
 */
export function contourPlot(result, estimand, comparison, point, region) {
  const { alphas, words } = result;
  const range = extent(alphas);
  const { x, y, box, axes, viewBox } = frame({
    width: 560,
    height: 510,
    xRange: range,
    yRange: range,
  });
  const [xs, ys] = [alphas.map(x), alphas.map(y)];
  const { nearest, harm, plausible, gaps = [] } = comparison.tipping;
  const placeOf = (each) => [x(each.alpha_control), y(each.alpha_arm)];
  const marks = [[x(0), y(0)], ...[nearest, harm].filter(Boolean).map(placeOf)];
  const diamond = (kind, each) =>
    each && svg("path", { class: kind, d: `${pathThrough([placeOf(each)])}m0 -8l8 8-8 8-8-8z` });
  // A coarse grid's verdicts come from a finer one, and so must what is drawn.
  const surface = comparison.finer ?? { ...comparison, alphas };
  const places = [x, y].map((place) => surface.alphas.map(place));
  const drawn = regions(...places, estimand, surface);
  const { lines, labels } = isolines(...places, surface.estimate, box, marks, drawn?.points ?? []);
  const unsure = (comparison.too_close_to_call ?? []).flatMap((row, i) =>
    row.flatMap((isClose, j) => (isClose ? [`M${xs[i]} ${ys[j]}h0`] : [])),
  );
  const guides = svg("path", { class: "guides" });
  const cursor = svg("circle", { class: "cursor", r: 9 });
  const chart = svg(
    "svg",
    {
      class: "contour",
      viewBox,
      tabindex: 0,
      role: "application",
      "aria-label":
        "Contour plot. Arrow keys move between assumptions, and Home returns to the benchmark.",
    },
    svg("path", {
      class: drawn ? "inconclusive" : "blank",
      d: `M${box.left} ${box.top}H${box.right}V${box.bottom}H${box.left}z`,
    }),
    [drawn?.areas, lines, drawn?.edges, svg("path", { class: "unsure", d: unsure.join("") })],
    [labels, gapStrips(gaps, box, x, y), guides, axes],
    plausible?.outline.length > 0 &&
      svg("path", { class: "plausible", d: `${pathThrough(plausible.outline.map(placeOf))}z` }),
    svg("circle", { class: "benchmark", cx: x(0), cy: y(0), r: 5 }),
    [diamond("nearest-harm", harm), diamond("nearest", nearest), cursor],
  );
  if (region) draggableRegion(chart, { x, y, range }, region);

  let shown;
  const cellAt = (event) => {
    const place = pointerIn(chart, event);
    return [nearestIndex(xs, place.x), nearestIndex(ys, place.y)];
  };
  chart.addEventListener("pointermove", (event) => point(...cellAt(event)));
  chart.addEventListener("pointerleave", () => point());
  chart.addEventListener("click", (event) => point(...cellAt(event), { keep: true }));
  chart.addEventListener("keydown", (event) => {
    if (!(event.key in STEPS || event.key === "Home")) return;
    event.preventDefault();
    const moved = (index, k) =>
      Math.max(0, Math.min(alphas.length - 1, index + STEPS[event.key][k]));
    point(...shown.map(event.key === "Home" ? () => alphas.indexOf(0) : moved), { keep: true });
  });
  const mark = (i, j) => {
    shown = [i, j];
    cursor.setAttribute("cx", xs[i]);
    cursor.setAttribute("cy", ys[j]);
    guides.setAttribute("d", `M${box.left} ${ys[j]}H${xs[i]}V${box.bottom}`);
  };
  const plot = withTitles(
    chart,
    `${words.symbol} in ${controlIn(result, comparison.control)}`,
    `${words.symbol} in ${calledIn(result, comparison.arm)}`,
  );
  return {
    element: h(
      "figure",
      null,
      plot,
      legend(estimand, calledIn(result, comparison.control), comparison),
    ),
    mark,
  };
}
