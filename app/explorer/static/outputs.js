// The cards that need further outputs. Each asks on its own, so an engine that refuses one still gives the others.
// A panel is `{id, title, caption, draw(request, ask)}`; `ask(request)` posts to the example's route.

import { note } from "./cards.js";
import { barChart, lineChart } from "./charts.js";

const STEPS = 32;
const YEARS_PER = { D: 1 / 365, W: 7 / 365, M: 1 / 12, Y: 1 };

const evenly = (from, to) => Array.from({ length: STEPS + 1 }, (_, step) => from + ((to - from) * step) / STEPS);

/** Close enough to choose a chart's range. */
function roughYears(time, valuationDate) {
  if (typeof time === "number") return time;
  if (/^\d{4}-/.test(time)) return (Date.parse(time) - Date.parse(valuationDate)) / 86_400_000 / 365.25;
  const parts = [...time.toUpperCase().matchAll(/([\d.]+)([DWMY])/g)];
  return parts.reduce((years, [, count, unit]) => years + count * YEARS_PER[unit], 0);
}

const horizon = ({ contract, valuation_date }) =>
  Math.max(0, ...contract.legs.map((leg) => roughYears(leg.maturity ?? contract.maturity, valuation_date)));

function spotsAround(request) {
  const { type, spot, volatility } = request.model;
  const yearly = typeof volatility === "number" ? volatility : 0.2;
  const spread = yearly * Math.sqrt(horizon(request));
  if (type === "bachelier") return evenly(spot - 2 * (spread || 1), spot + 2 * (spread || 1));
  const share = Math.min(Math.max(2 * spread, 0.05), 0.5);
  return evenly(spot * (1 - share), spot * (1 + share));
}

export const LADDER = {
  id: "ladder",
  title: "Value against spot",
  caption: "With every order, and with order 0 alone.",
  async draw(request, ask) {
    if (request.model.spot === undefined) return [note("This model has more than one spot.")];
    const outputs = { spots: request.outputs?.spots ?? spotsAround(request) };
    const curve = async (expansion) =>
      (await ask({ ...request, expansion, outputs })).ladder.map(({ spot, value }) => ({ x: spot, y: value }));
    const series = [
      { name: "value", tone: "blue", points: await curve(request.expansion) },
      { name: "order 0", tone: "grey", points: await curve({ ...request.expansion, order: 0 }), dashed: true },
    ];
    return lineChart(series, { xLabel: "spot" });
  },
};

export const ATTRIBUTION = {
  id: "attribution",
  title: "Attribution",
  caption: "Each term's share of the move from order 0.",
  async draw(request, ask) {
    const shares = Object.entries((await ask({ ...request, outputs: { attribution: true } })).attribution ?? {});
    return shares.length ? barChart(shares) : [note("The problem is linear: there is nothing to attribute.")];
  },
};

export const EXPOSURE = {
  id: "exposure",
  title: "Exposure",
  caption: "Of the clean value, net of collateral.",
  async draw(request, ask) {
    // The profile stops just short of the last payment, after which it is zero.
    const asked = request.outputs?.exposure ?? { times: evenly(0, 0.99 * horizon(request)) };
    const { exposure } = await ask({ ...request, outputs: { exposure: asked } });
    const series = Object.entries({ pfe: "orange", epe: "blue", ene: "green" }).map(([name, tone]) => ({
      name: name.toUpperCase(),
      tone,
      points: exposure.times.map((time, index) => ({ x: time, y: exposure[name][index] })),
    }));
    return lineChart(series, { xLabel: "years" });
  },
};
