// Numbers and times as people read them. Times are in the browser's zone; unknown is a dash.

const UNKNOWN = "–";
const formats = new Map();

export function number(value, digits = 0) {
  if (value === null || value === undefined) return UNKNOWN;
  if (!formats.has(digits)) {
    const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
    formats.set(digits, new Intl.NumberFormat("en", options));
  }
  return formats.get(digits).format(Math.abs(value) < 0.5 / 10 ** digits ? 0 : value);
}

const withUnit = (unit, digits) => (value) =>
  value === null || value === undefined ? UNKNOWN : `${number(value, digits)} ${unit}`;

export const amps = withUnit("A", 0);
export const kw = withUnit("kW", 1);
export const kwh = withUnit("kWh", 1);
export const kilo = (value) => (value === null || value === undefined ? null : value / 1000);
export const percent = (share) => `${number(100 * share)}%`;
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
export const sum = (values) => values.reduce((total, value) => total + value, 0);

export function money(value, currency) {
  if (value === null || value === undefined) return UNKNOWN;
  if (!currency) return number(value, 2);
  return new Intl.NumberFormat("en", { style: "currency", currency }).format(value);
}

const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const clockFormat = new Intl.DateTimeFormat("en-GB", CLOCK);
const dayFormat = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", ...CLOCK });
const weekFormat = new Intl.DateTimeFormat("en-GB", { weekday: "short", ...CLOCK });
const yearFormat = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** No more than it takes: the time today, the weekday in the next days, else the date. */
export function when(time) {
  if (!time) return UNKNOWN;
  const [date, now] = [new Date(time), new Date()];
  if (date.toDateString() === now.toDateString()) return clockFormat.format(date);
  if (date > now && date - now < 6 * 86_400_000) return weekFormat.format(date);
  return (date.getFullYear() === now.getFullYear() ? dayFormat : yearFormat).format(date);
}

export function duration(start, end) {
  const minutes = Math.max(0, Math.round((new Date(end ?? Date.now()) - new Date(start)) / 60_000));
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** `2026-03-02T08:00:00` on the browser's clock, as charts and time fields want it. */
export function wallTime(time) {
  const date = new Date(time);
  return new Date(date - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}

/** `meter_start` and `MeterStart` both become "Meter start". */
export function words(name) {
  const spaced = name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .replace(/[_-]/g, " ")
    .toLowerCase();
  return spaced.charAt(0).toUpperCase() + spaced.slice(1);
}
