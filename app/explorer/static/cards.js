// What one answer shows by itself: its value, its orders, its factors, its legs and its calibration.

import { lineChart } from "./charts.js";
import { html } from "./dom.js";
import { error, short, vector, within } from "./format.js";

export const note = (text) => html("p", { class: "note" }, text);

export const card = (id, title, caption, ...content) =>
  html("section", { id, class: "card" }, html("h2", {}, title), note(caption), ...content);

const badge = (text, tone = "") => html("span", { class: `badge ${tone}` }, text);

const figure = (name, text, attributes = {}) =>
  html("dl", {}, html("dt", { class: "caption" }, name), html("dd", attributes, text));

function table(id, headings, rows) {
  const cells = (tag, contents) => html("tr", {}, contents.map((content) => html(tag, {}, content)));
  const body = html("tbody", {}, rows.map((row) => cells("td", row)));
  return html("div", { class: "scroll" }, html("table", { id }, html("thead", {}, cells("th", headings)), body));
}

export function ordersTable(orders, tolerance) {
  const row = (term) => [
    String(term.order),
    within(term.value, tolerance ?? term.error),
    `± ${error(term.error)}`,
    within(term.cumulative, tolerance ?? term.error),
    vector(term.z),
    term.cached ? badge("cached", "good") : badge("computed"),
  ];
  return table("orders", ["Order", "V term", "Numerical error", "V so far", "Z term", "Source"], orders.map(row));
}

const wholeError = (answer) => answer.error.numerical + answer.error.truncation;

export function summary(answer, milliseconds, deltaName) {
  const badges = [
    answer.converged ? badge("converged", "good") : badge("not within tolerance", "caution"),
    badge(`${answer.engine} · ${answer.scheme}`),
    badge(`${Math.round(milliseconds)} ms`),
  ];
  const headline = html(
    "div",
    { class: "headline" },
    figure("Value", within(answer.value, Math.min(wholeError(answer), answer.tolerance)), { id: "value" }),
    figure("Error", `± ${error(wholeError(answer))}`),
    answer.factors ? [] : figure(deltaName, vector(answer.delta)),
    figure("Z", vector(answer.z)),
    html("div", { class: "row" }, badges),
  );
  const warnings = answer.warnings.map(({ code, message }) => html("p", { class: "warning" }, `${code}: ${message}`));
  return html("section", { class: "card wide" }, headline, warnings, ordersTable(answer.orders, answer.tolerance));
}

const BY_ORDER = { xLabel: "order", whole: true };

function valueByOrder(answer) {
  const points = answer.orders.map(({ order, cumulative }) => ({
    x: order,
    y: cumulative,
    error: Math.abs(cumulative - answer.value) + wholeError(answer),
  }));
  const chart = lineChart([{ name: "V so far", tone: "blue", points, dots: true }], BY_ORDER);
  return card("value-by-order", "V by order", "Bars: the whole error of stopping at that order.", chart);
}

function zByOrder(answer) {
  const series = ["green", "orange", "blue"].slice(0, answer.z.length).map((tone, index) => {
    let sum = 0;
    const points = answer.orders.map(({ order, z }) => {
      sum += z[index];
      return { x: order, y: sum, error: Math.abs(sum - answer.z[index]) };
    });
    return { name: answer.z.length > 1 ? `Z[${index}] so far` : "Z so far", tone, points, dots: true };
  });
  return card("z-by-order", "Z by order", "Bars: what the later orders still add.", lineChart(series, BY_ORDER));
}

function convergence({ orders, tolerance }) {
  const sizes = (size) => orders.map((term) => ({ x: term.order, y: size(term) }));
  const series = [
    { name: "|term|", tone: "blue", points: sizes((term) => Math.abs(term.value)), dots: true },
    { name: "its error", tone: "orange", points: sizes((term) => term.error), dots: true },
    { name: "tolerance", tone: "grey", points: sizes(() => tolerance), dashed: true },
  ];
  const chart = lineChart(series, { ...BY_ORDER, log: true });
  return card("convergence", "Convergence", "The size of each term, on a log scale.", chart);
}

function byFactor({ factors, delta, gamma, sensitivities }) {
  const vegas = sensitivities?.vega_by_factor;
  const columns = Object.entries({ Delta: delta, Gamma: gamma, Vega: vegas && factors.map((name) => vegas[name]) });
  const given = columns.filter(([, figures]) => figures);
  const cell = (number) => (number === undefined ? "" : short(number));
  const rows = factors.map((name, index) => [name, ...given.map(([, figures]) => cell(figures[index]))]);
  const content = table("factors", ["Factor", ...given.map(([heading]) => heading)], rows);
  return card("by-factor", "By factor", "In the base currency, for a move of 1 in the factor.", content);
}

function byLeg({ legs, tolerance }) {
  const row = ({ id, clean, marginal }, index) => [
    String(id ?? index + 1),
    within(clean, tolerance),
    within(marginal, tolerance),
  ];
  const content = table("legs", ["Leg", "Clean", "Marginal"], legs.map(row));
  return card("by-leg", "By leg", "Each leg's clean value, and its part in the adjustment.", content);
}

function calibration({ times, values }, code) {
  const step = (value, index) => [times[index - 1] ?? 0, times[index]].map((x) => ({ x, y: value * 1e4 }));
  const chart = lineChart([{ name: "σ", tone: "blue", points: values.flatMap(step) }], { xLabel: "years" });
  const caption = `Of the ${code ? `${code} ` : ""}short rate, in basis points a year.`;
  return card(code ? `calibration-${code}` : "calibration", "Calibrated volatility", caption, chart);
}

const calibrations = ({ volatility, currencies }) =>
  currencies
    ? Object.entries(currencies).map(([code, fit]) => calibration(fit.volatility, code))
    : [calibration(volatility)];

export const answerCards = (answer) => [
  valueByOrder(answer),
  zByOrder(answer),
  convergence(answer),
  ...(answer.factors ? [byFactor(answer)] : []),
  ...(answer.legs ? [byLeg(answer)] : []),
  ...(answer.calibration ? calibrations(answer.calibration) : []),
];
