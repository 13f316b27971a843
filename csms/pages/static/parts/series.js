// Turns the API's steps and slots into the points of a chart.

import { wallTime } from "./format.js";

/** Steps of [start ms, end ms, value], in order. `inGaps` is drawn where there is none. */
export function stepped(steps, inGaps = null) {
  const [x, y] = [[], []];
  const add = (time, value) => {
    x.push(wallTime(time));
    y.push(value);
  };
  steps.forEach(([start, end, value], index) => {
    add(start, value);
    const next = steps[index + 1];
    if (next && next[0] <= end && next[2] !== null) return;
    add(end, value);
    if (next) add(end, inGaps);
  });
  return { x, y };
}

/** One value for each of a plan's slots, of which the first may have begun before `fromMs`. */
export function slotted({ start, slot_s }, values, fromMs = 0) {
  const at = (slot) => Math.max(fromMs, Date.parse(start) + slot * slot_s * 1000);
  return stepped(values.map((value, slot) => [at(slot), at(slot + 1), value]));
}

export const priceSeries = (points, currency) => ({
  ...points,
  name: "Price",
  unit: `${currency ?? ""}/kWh`,
  digits: 3,
  tone: "series-3",
  isLower: true,
});

export const hasValues = (series) => series && series.y.some((value) => value !== null);
