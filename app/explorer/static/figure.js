// The paper's figure: a forward under bilateral default risk, over maturity.

import { post, Problem } from "./api.js";
import { lineChart } from "./charts.js";

const MATURITIES = [0.5, 1, ...Array.from({ length: 15 }, (_, index) => 2 * index + 2)];

/** The request with a forward that is worth nothing at order 0, and with the given expansion. */
function atTheMoney(request, maturity, expansion) {
  const { spot, rate, dividend_yield = 0 } = request.model;
  const strike = spot * Math.exp((rate - dividend_yield) * maturity);
  const contract = { maturity, legs: [{ type: "forward", strike }] };
  return { ...request, contract, expansion: { ...request.expansion, ...expansion } };
}

async function overMaturity(request, expansion) {
  const items = MATURITIES.map((maturity) => atTheMoney(request, maturity, expansion));
  const { results } = await post("/v1/price/batch", { items });
  const refused = results.find((entry) => entry.error);
  if (refused) throw new Problem(refused.error);
  return results.map((entry) => entry.result);
}

const FIGURE = {
  id: "figure",
  title: "Orders 1 and 2 against the converged price",
  caption: "The forward of the paper's §3.1 at each maturity, struck so that order 0 is zero.",
  wide: true,
  async draw(request) {
    const expanded = await overMaturity(request, { order: 2, scheme: "series" });
    const converged = await overMaturity(request, { order: "auto", scheme: null });
    const curve = (answers, value) => answers.map((answer, index) => ({ x: MATURITIES[index], y: value(answer) }));
    const series = [
      { name: "to order 1", tone: "orange", points: curve(expanded, (it) => it.orders[1].cumulative), dashed: true },
      { name: "to order 2", tone: "green", points: curve(expanded, (it) => it.value), dashed: true },
      { name: "converged", tone: "blue", points: curve(converged, (it) => it.value), dots: true },
    ];
    return lineChart(series, { xLabel: "maturity in years", size: { width: 960, height: 320 } });
  },
};

// The paper discounts at r + λ and perturbs by h·max(V, 0), with λ = 1% and h = 3%.
export const FIGURE_EXAMPLE = {
  group: "From the paper",
  summary: "The paper's figure: a forward over maturity",
  route: "/v1/price",
  panels: [FIGURE],
  request: {
    model: { type: "black_scholes", spot: 100, volatility: 0.2, rate: 0.02 },
    contract: { maturity: 10, legs: [{ type: "forward", strike: 122.1403 }] },
    adjustments: {
      credit: { counterparty: { hazard_rate: 0.04, recovery: 0 }, own: { hazard_rate: 0.01, recovery: 0 } },
    },
    expansion: { order: 2, linear_spread: 0.01 },
  },
};
