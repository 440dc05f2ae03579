// Numbers and names as the page prints them. Rounding follows the report's tables.

const MOST_DECIMALS = 8;

const withMinus = (text) => (Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−"));

export function fixed(value, decimals) {
  if (value === null || value === undefined) return "–";
  const isExtreme = value && (decimals > MOST_DECIMALS || Math.abs(value) >= 1e10);
  return withMinus(
    isExtreme ? value.toExponential(3) : value.toFixed(Math.min(decimals, MOST_DECIMALS)),
  );
}

/** Decimals for three digits of the largest value, or two of the largest error if that is finer. */
export function decimalsFor(values, errors = []) {
  const needed = (numbers, digits) => {
    const largest = Math.max(0, ...numbers.map((number) => Math.abs(number ?? 0)));
    return largest ? digits - 1 - Math.floor(Math.log10(largest)) : null;
  };
  const byValue = needed(values, 3);
  let byError = needed(errors, 2);
  if (byValue !== null && byError > byValue + 6) byError = null;
  return byValue === null && byError === null ? 2 : Math.max(0, byValue, byError);
}

export const significant = (value, digits = 3) =>
  withMinus(String(Number(value.toPrecision(digits))));

export const percent = (share) => (share === null ? "–" : `${fixed(100 * share, 1)}%`);

/** An arm that is coded by a number would read as a value. */
export const armName = (name) => (/\p{L}/u.test(name) ? name : `arm ${name}`);

export const count = (number) => number.toLocaleString("en");

export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** Names with commas between. Of a long list, the middle is left out and the whole is counted. */
export const listed = (names) =>
  names.length > 30
    ? `${names.slice(0, 12).join(", ")}, …, ${names.slice(-3).join(", ")} (${count(names.length)} in all)`
    : names.join(", ");

/** A bootstrap p-value cannot fall below 1 / (replicates + 1), so that one is only a bound. */
export function pValue(p, replicates) {
  if (p < 0.001) return "p < 0.001";
  if (replicates && Math.abs(p * (replicates + 1) - 1) < 1e-9) return `p ≤ ${p.toFixed(3)}`;
  return p > 0.999 ? "p > 0.999" : `p = ${p.toFixed(3)}`;
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(1, Math.round(seconds))} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export const moment = (iso) =>
  new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
