// The cards that need further outputs. Each asks on its own, so an engine that refuses one still gives the others.
// A panel is `{id, title, caption, wide?, draw(request, ask)}`; `ask(request)` posts to the example's route.

import { note } from "./cards.js";
import { bandChart, barChart, lineChart } from "./charts.js";
import { horizon } from "./horizon.js";

const STEPS = 32;
// A swap's exposure jumps at every payment, and a few points would draw false teeth.
const SWAP_STEPS = 160;
const WIDE = { width: 960, height: 240 };

const evenly = (from, to, steps = STEPS) =>
  Array.from({ length: steps + 1 }, (_, step) => from + ((to - from) * step) / steps);

const isRateModel = (request) => ["hull_white", "cross_asset"].includes(request.model?.type);

function spotsAround(request) {
  const { type, spot, volatility } = request.model;
  const yearly = typeof volatility === "number" ? volatility : 0.2;
  const spread = yearly * Math.sqrt(horizon(request));
  if (type === "bachelier") return evenly(spot - 2 * (spread || 1), spot + 2 * (spread || 1));
  const share = Math.min(Math.max(2 * spread, 0.05), 0.5);
  return evenly(spot * (1 - share), spot * (1 + share));
}

const LADDER = {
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

const exposurePanel = (steps, size) => ({
  id: "exposure",
  title: "Exposure",
  caption: "Of the clean value, net of collateral.",
  wide: size === WIDE,
  async draw(request, ask) {
    // The profile stops just short of the last payment, after which it is zero.
    const asked = request.outputs?.exposure ?? { times: evenly(0, 0.99 * horizon(request), steps) };
    const { exposure } = await ask({ ...request, outputs: { exposure: asked } });
    const series = Object.entries({ pfe: "orange", epe: "blue", ene: "green" }).map(([name, tone]) => ({
      name: name.toUpperCase(),
      tone,
      points: exposure.times.map((time, index) => ({ x: time, y: exposure[name][index] })),
    }));
    return lineChart(series, { xLabel: "years", size });
  },
});

const hasEarlyExercise = ({ exercise, expiry }) => exercise === "american" || Array.isArray(exercise ?? expiry);

function boundaryChart({ leg, id, times, lower, upper }, request) {
  const label = id ?? `leg ${leg + 1}`;
  if (!times.length) return [note(`Early exercise never pays for ${label}.`)];
  if ([...lower, ...upper].every((end) => end === null)) return [note(`Exercise always pays for ${label}.`)];
  const { type, strike } = request.contract.legs[leg];
  const [unit, scale] = type === "swaption" ? ["short rate, %", 100] : ["price", 1];
  const scaled = (end) => (end === null ? null : end * scale);
  const bands = times.map((x, index) => ({ x, low: scaled(lower[index]), high: scaled(upper[index]) }));
  const level = type === "swaption" ? undefined : { name: "strike", y: strike };
  return bandChart(bands, { name: `${label}: ${unit}`, xLabel: "years", level });
}

const BOUNDARY = {
  id: "boundary",
  title: "Exercise boundary",
  caption: "At each time shown, the leg is exercised in the shaded range.",
  async draw(request, ask) {
    const boundaries = (await ask({ ...request, outputs: { exercise_boundary: true } })).exercise_boundary;
    if (!boundaries.length) return [note("No leg is exercised early.")];
    return boundaries.flatMap((boundary) => boundaryChart(boundary, request));
  },
};

/** A model of rates has no spot to draw a ladder over, so its exposure profile leads. */
export function pricePanels(request) {
  const boundary = request.contract.legs.some(hasEarlyExercise) ? [BOUNDARY] : [];
  if (isRateModel(request)) return [exposurePanel(SWAP_STEPS, WIDE), ...boundary, ATTRIBUTION];
  return [...boundary, LADDER, ATTRIBUTION, exposurePanel(STEPS)];
}
