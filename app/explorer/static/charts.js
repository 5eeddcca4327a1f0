// Small SVG charts. A series is `{name, tone, points: [{x, y, error?}], dots?, dashed?}`.

import { html, svg } from "./dom.js";
import { short, tick } from "./format.js";

const MARGIN = { left: 60, right: 12, top: 8, bottom: 34 };
const CARD = { width: 330, height: 200 };

function ticksBetween(low, high, whole) {
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max([1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8) * power, whole ? 1 : 0);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}

/** A map from values to pixels, with round ticks. */
function axis(values, [from, to], { log = false, whole = false, padding = 0.06 } = {}) {
  const scaled = log ? Math.log10 : (value) => value;
  const least = Math.min(...values.map(scaled));
  const most = Math.max(...values.map(scaled));
  const room = most - least > 1e-9 * Math.abs(most) ? (most - least) * padding : Math.abs(most) * 0.1 || 1;
  const [low, high] = [least - room, most + room];
  return {
    at: (value) => from + ((scaled(value) - low) / (high - low)) * (to - from),
    ticks: ticksBetween(low, high, whole || log).map((at) => (log ? 10 ** at : at)),
  };
}

function frame(x, y, xLabel, { width, height }) {
  const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
  const text = (content, place) => svg("text", { "text-anchor": "middle", ...place }, content);
  return [
    ...y.ticks.flatMap((at) => [
      svg("line", { class: at === 0 ? "zero" : "grid", x1: left, x2: right, y1: y.at(at), y2: y.at(at) }),
      text(tick(at), { x: left - 6, y: y.at(at) + 4, "text-anchor": "end" }),
    ]),
    ...x.ticks.map((at) => text(tick(at), { x: x.at(at), y: bottom + 15 })),
    text(xLabel, { x: (left + right) / 2, y: bottom + 30 }),
  ];
}

function errorBar({ x: along, y: value, error }, x, y) {
  const [middle, low, high] = [x.at(along), y.at(value - error), y.at(value + error)];
  return svg("path", { class: "error-bar", d: `M${middle - 4},${low}h8m-4,0V${high}m-4,0h8`, fill: "none" });
}

const style = ({ tone, dashed }) => (dashed ? `${tone} dashed` : tone);

function drawn(series, x, y) {
  const { name, points, dots } = series;
  const dot = (point) =>
    svg(
      "circle",
      { class: "dot", cx: x.at(point.x), cy: y.at(point.y), r: 3 },
      svg("title", {}, `${name} at ${short(point.x)}: ${short(point.y, 7)}`),
    );
  return svg(
    "g",
    { class: style(series), "data-series": name },
    svg("polyline", { class: "line", points: points.map((point) => `${x.at(point.x)},${y.at(point.y)}`).join(" ") }),
    points.filter((point) => point.error !== undefined).map((point) => errorBar(point, x, y)),
    dots ? points.map(dot) : [],
  );
}

const canvas = ({ width, height }, label, ...children) =>
  svg("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, ...children);

export function lineChart(allSeries, { xLabel, log = false, whole = false, size = CARD }) {
  const shown = allSeries.map((one) => ({ ...one, points: one.points.filter((point) => !log || point.y > 0) }));
  const points = shown.flatMap((one) => one.points);
  const x = axis(points.map((point) => point.x), [MARGIN.left, size.width - MARGIN.right], { whole, padding: 0.04 });
  const heights = points.flatMap(({ y, error = 0 }) => [y - error, y + error]);
  const y = axis(heights, [size.height - MARGIN.bottom, MARGIN.top], { log });
  const label = `${shown.map((one) => one.name).join(", ")} against ${xLabel}`;
  return [
    canvas(size, label, frame(x, y, xLabel, size), shown.map((one) => drawn(one, x, y))),
    html("div", { class: "legend" }, shown.map((one) => html("span", { class: style(one) }, one.name))),
  ];
}

/** Signed horizontal bars, from `[name, value]` pairs. */
export function barChart(bars) {
  const rowHeight = 34;
  const size = { width: CARD.width, height: Math.max(CARD.height, bars.length * rowHeight) };
  const x = axis([0, ...bars.map(([, value]) => value)], [104, size.width - 66], { padding: 0.01 });
  const top = (size.height - bars.length * rowHeight) / 2;
  const rows = bars.map(([name, value], index) => {
    const middle = top + (index + 0.5) * rowHeight;
    const width = Math.max(Math.abs(x.at(value) - x.at(0)), 1);
    return svg(
      "g",
      { class: value < 0 ? "red" : "green" },
      svg("text", { x: 0, y: middle + 4 }, name),
      svg("rect", { class: "bar", x: x.at(Math.min(value, 0)), y: middle - 9, width, height: 18, rx: 2 }),
      svg("text", { x: size.width, y: middle + 4, "text-anchor": "end" }, short(value)),
    );
  });
  const zero = svg("line", { class: "zero", x1: x.at(0), x2: x.at(0), y1: top, y2: size.height - top });
  return [canvas(size, "The share of each term", rows, zero)];
}
