// Small SVG charts. A series is `{name, tone, points: [{x, y, error?}], dots?, dashed?, apart?}`.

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
  const { name, points, dots, apart } = series;
  const corners = points.map((point) => `${x.at(point.x)},${y.at(point.y)}`).join(" ");
  const dot = (point) =>
    svg(
      "circle",
      { class: "dot", cx: x.at(point.x), cy: y.at(point.y), r: 3 },
      svg("title", {}, `${name} at ${short(point.x)}: ${short(point.y, 7)}`),
    );
  return svg(
    "g",
    { class: style(series), "data-series": name },
    apart ? [] : svg("polyline", { class: "line", points: corners }),
    points.filter((point) => point.error !== undefined).map((point) => errorBar(point, x, y)),
    dots ? points.map(dot) : [],
  );
}

const canvas = ({ width, height }, label, ...children) =>
  svg("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, ...children);

const legend = (allSeries) =>
  html("div", { class: "legend" }, allSeries.map((one) => html("span", { class: style(one) }, one.name)));

export function lineChart(allSeries, { xLabel, log = false, whole = false, size = CARD }) {
  const shown = allSeries.map((one) => ({ ...one, points: one.points.filter((point) => !log || point.y > 0) }));
  const points = shown.flatMap((one) => one.points);
  const x = axis(points.map((point) => point.x), [MARGIN.left, size.width - MARGIN.right], { whole, padding: 0.04 });
  const heights = points.flatMap(({ y, error = 0 }) => [y - error, y + error]);
  const y = axis(heights, [size.height - MARGIN.bottom, MARGIN.top], { log });
  const label = `${shown.map((one) => one.name).join(", ")} against ${xLabel}`;
  return [canvas(size, label, frame(x, y, xLabel, size), shown.map((one) => drawn(one, x, y))), legend(shown)];
}

/** Upright bands from `{x, low, high}`, with a dot at each end. An end that is `null` runs to the chart's edge. */
export function bandChart(bands, { name, xLabel, level, size = CARD }) {
  const [top, bottom] = [MARGIN.top, size.height - MARGIN.bottom];
  const ends = bands.flatMap(({ x, low, high }) => [low, high].filter((y) => y !== null).map((y) => ({ x, y })));
  const places = [0, ...bands.map((band) => band.x)];
  const x = axis(places, [MARGIN.left, size.width - MARGIN.right], { padding: 0.04 });
  const y = axis([...ends.map((end) => end.y), ...(level ? [level.y] : [])], [bottom, top], { padding: 0.25 });
  const band = ({ x: along, low, high }) => {
    const [from, to] = [low === null ? bottom : y.at(low), high === null ? top : y.at(high)];
    return svg("line", { class: "band", x1: x.at(along), x2: x.at(along), y1: from, y2: to });
  };
  const across = (at) => ({ x: at, y: level.y });
  const series = [
    { name, tone: "blue", points: ends, dots: true, apart: true },
    ...(level ? [{ name: level.name, tone: "grey", points: [0, Math.max(...places)].map(across), dashed: true }] : []),
  ];
  const marks = [svg("g", { class: "blue" }, bands.map(band)), ...series.map((one) => drawn(one, x, y))];
  return [canvas(size, `${name} against ${xLabel}`, frame(x, y, xLabel, size), marks), legend(series)];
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
