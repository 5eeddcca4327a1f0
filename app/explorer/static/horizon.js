// When a netting set ends, closely enough to choose a chart's range.

const YEARS_PER = { D: 1 / 365, W: 7 / 365, M: 1 / 12, Y: 1 };

function roughYears(time, valuationDate) {
  if (typeof time === "number") return time;
  if (/^\d{4}-/.test(time)) return (Date.parse(time) - Date.parse(valuationDate)) / 86_400_000 / 365.25;
  const parts = [...time.toUpperCase().matchAll(/([\d.]+)([DWMY])/g)];
  return parts.reduce((years, [, count, unit]) => years + count * YEARS_PER[unit], 0);
}

/** The years to the last payment of a request that the service has accepted. */
export function horizon({ contract, valuation_date }) {
  const years = (time) => roughYears(time ?? 0, valuation_date);
  const end = (leg) => {
    const expiries = [leg.expiry].flat().map(years);
    if (leg.settlement === "cash") return Math.max(...expiries);
    if (!leg.tenor) return years(leg.maturity ?? contract.maturity);
    return years(leg.start ?? Math.min(...expiries)) + years(leg.tenor);
  };
  return contract.legs.reduce((latest, leg) => Math.max(latest, end(leg)), 0);
}
