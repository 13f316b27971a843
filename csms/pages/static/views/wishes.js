// The form in which a driver says when they leave and what they need.

import { fill, h } from "../parts/dom.js";
import { field, form } from "../parts/forms.js";

/** The share of the metered energy that a usual car gets into its battery. */
const EFFICIENCY = 0.9;

const KWH = { type: "number", min: 0, max: 10_000, inputmode: "decimal" };
const PERCENT = { type: "number", min: 0, max: 100, inputmode: "numeric" };

const tenths = (value) => (value === null ? null : Math.round(10 * value) / 10);

const WAYS = {
  "In kWh": {
    fields: (session) => [
      { label: "Energy, kWh", name: "energy_kwh", value: tenths(session.energy_kwh), ...KWH },
      {
        label: "At least, kWh",
        name: "min_energy_kwh",
        value: tenths(session.min_energy_kwh),
        ...KWH,
      },
    ],
    wishes: (values) => values,
  },
  "In battery percent": {
    fields: (session) => [
      {
        label: "Battery size, kWh",
        name: "size",
        value: session.capacity_kwh,
        required: true,
        ...KWH,
        min: 1,
      },
      { label: "Now, %", name: "now", value: session.soc_percent, required: true, ...PERCENT },
      { label: "At least, %", name: "least", ...PERCENT },
      { label: "Wanted, %", name: "wanted", value: 80, required: true, ...PERCENT },
    ],
    wishes({ size, now, least, wanted }, session) {
      const total = (percent) =>
        tenths(
          (session.delivered_kwh ?? 0) + (size * Math.max(0, percent - now)) / 100 / EFFICIENCY,
        );
      const energies = {
        energy_kwh: total(wanted),
        min_energy_kwh: least === null ? null : total(least),
      };
      return { capacity_kwh: size, soc_percent: now, ...energies };
    },
  },
};

/** `latest` gives the session as it is now. */
export function wishesForm(latest, save) {
  const [chips, amounts] = [h("div.chips"), h("div.fields")];
  let way = null;
  chips.append(
    ...Object.keys(WAYS).map((name) =>
      h("button", { type: "button", onclick: () => choose(name) }, name),
    ),
  );

  function choose(name) {
    way = WAYS[name];
    for (const chip of chips.children) chip.ariaPressed = String(chip.textContent === name);
    fill(amounts, way.fields(latest()).map(field));
  }
  function submit({ departure, ...values }) {
    if (departure && new Date(departure) <= new Date()) throw new Error("That time has passed.");
    const wishes = way.wishes(values, latest());
    if (wishes.min_energy_kwh > (wishes.energy_kwh ?? Infinity)) {
      throw new Error("The least that you need is more than you want in all.");
    }
    return save({ departure, ...wishes });
  }
  choose("In kWh");
  const leaving = field({
    label: "I leave at",
    name: "departure",
    type: "datetime-local",
    value: latest().departure,
  });
  return form([leaving, chips, amounts], h("button.primary", "Save"), submit);
}
