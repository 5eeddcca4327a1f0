const withMinus = (text) => text.replaceAll("-", "−");

/** A number to a few significant digits. */
export function short(number, digits = 4) {
  const size = Math.abs(number);
  if (size !== 0 && (size < 1e-4 || size >= 1e7)) {
    return withMinus(number.toExponential(digits - 1).replace(/\.?0*e\+?/, "e"));
  }
  return withMinus(String(Number(number.toPrecision(digits))));
}

export const error = (size) => (size === 0 ? "0" : withMinus(size.toExponential(1).replace("e+", "e")));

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
