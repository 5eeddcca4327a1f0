const withMinus = (text) => text.replaceAll("-", "−");

/** A number to a few significant digits. */
export function short(number, digits = 4) {
  const size = Math.abs(number);
  if (size !== 0 && (size < 1e-4 || size >= 1e7)) {
    return withMinus(number.toExponential(digits - 1).replace(/\.?0*e\+?/, "e"));
  }
  return withMinus(number.toLocaleString("en-US", { maximumSignificantDigits: digits, signDisplay: "negative" }));
}

/** Narrow enough for an axis. */
export function tick(number) {
  if (Math.abs(number) < 1e4 || Math.abs(number) >= 1e15) return short(number, 7);
  return withMinus(number.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 6 }));
}

export const error = (size) => short(size, 2);

/** A number down to the digit after the first that its error touches. */
export function within(number, errorSize) {
  if (!(errorSize > 0)) return short(number, 10);
  const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(errorSize)), 0), 12);
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
  return withMinus(number.toLocaleString("en-US", digits));
}

/** The first few components of a vector. */
export const vector = (numbers) =>
  numbers.slice(0, 3).map((number) => short(number)).join(", ") + (numbers.length > 3 ? ", …" : "");
