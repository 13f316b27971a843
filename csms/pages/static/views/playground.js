// A made-up site and its cars, planned by each strategy. Nothing here touches a real site.

import { send } from "../parts/api.js";
import { chart } from "../parts/charts.js";
import { fill, h } from "../parts/dom.js";
import { kw, kwh, number, sum, wallTime } from "../parts/format.js";
import { priceSeries, slotted } from "../parts/series.js";
import { throttled } from "../parts/timing.js";
import { button, card, heading, notice, pill } from "../parts/widgets.js";
import { editors } from "./playground-editors.js";
import { VOLTAGE, example, phasesUsed, planRequest, priceAt } from "./playground-model.js";

const STRATEGIES = {
  heuristic: "The default: most urgent first.",
  "equal-share": "The same for every car.",
  optimal: "The most energy, by a solver.",
  fair: "The best for the worst off.",
};
const SHORT_KWH = 0.5;

let model = example();

export function playgroundView({ signal }) {
  const problem = h("div.stack", { role: "alert" });
  const [left, right, diagram] = [h("div.stack"), h("div.stack"), h("div")];
  const panels = Object.keys(STRATEGIES).map((strategy) => panel(strategy, signal));
  const plans = h(
    "div.plans",
    panels.map((each) => each.element),
  );

  async function plan() {
    const asked = structuredClone(model);
    try {
      const body = planRequest(asked);
      fill(diagram, wiringOf(asked));
      const answers = await Promise.all(
        panels.map(({ strategy }) => send("POST", "plan", { ...body, strategy })),
      );
      fill(problem);
      plans.inert = false;
      await Promise.all(panels.map((each, index) => each.show(asked, body, answers[index])));
    } catch (error) {
      fill(problem, notice("bad", error.message.replace(/^body\./, "")));
      plans.inert = true;
    }
  }
  const replan = throttled(plan, 400, signal);
  function reset() {
    model = example();
    start();
  }
  function start() {
    const [cars, chargers, circuits] = editors(model, replan);
    fill(left, cars, chargers);
    fill(right, circuits);
    replan();
  }
  start();
  const note = "Try a wiring and its cars, and compare the plans. No real charger is touched.";
  return [
    heading("Playground", note, button("Start over", reset)),
    plans,
    problem,
    h("div.playground", left, h("div.stack", right, card("Wiring", diagram))),
  ];
}

function panel(strategy, signal) {
  const [picture, verdict, totals] = [chart(signal), h("div"), h("p.small.muted")];
  const top = h(
    "div",
    h("div.row.spread", h("h2", strategy), verdict),
    h("p.small.muted", STRATEGIES[strategy]),
  );

  function show(asked, { sessions }, answer) {
    const slots = Math.max(0, ...Object.values(answer.plans).map((plan) => plan.length));
    const eachSlot = (value) => Array.from({ length: slots }, (_, slot) => value(slot));
    const powers = asked.cars.map((car) =>
      eachSlot(
        (slot) => ((answer.plans[car.name][slot] ?? 0) * phasesUsed(asked, car) * VOLTAGE) / 1000,
      ),
    );
    const prices = eachSlot((slot) =>
      priceAt(Date.parse(answer.start) + slot * answer.slot_s * 1000),
    );
    const outcomes = sessions.map((car, index) => outcomeOf(car, powers[index], prices, answer));
    const short = outcomes.filter((each) => each.missing > SHORT_KWH);
    const peak = Math.max(0, ...eachSlot((slot) => sum(powers.map((own) => own[slot]))));
    const cost = asked.hasPrices
      ? `, cost ${number(sum(outcomes.map((each) => each.cost)), 2)}`
      : "";
    const lacks = short.map((each) => ` ${each.name} lacks ${kwh(each.missing)}.`).join("");
    fill(
      verdict,
      short.length
        ? pill("warn", "warning", `${short.length} short`)
        : pill("good", "check", "All served"),
    );
    totals.textContent = `${kwh(sum(outcomes.map((each) => each.got)))}, peak ${kw(peak)}${cost}.${lacks}`;

    const description = `The ${strategy} plan, stacked by car: ${totals.textContent}`;
    return picture.show({ description, ...stackOf(asked, answer, powers, prices) });
  }
  return { strategy, show, element: h("section.card.stack.tight", top, picture, totals) };
}

function stackOf(asked, answer, powers, prices) {
  const at = (slot) => wallTime(Date.parse(answer.start) + slot * answer.slot_s * 1000);
  const range = [at(0), at(Math.max(1, prices.length))];
  const fuseKw = (3 * asked.circuits[0].limit_a * VOLTAGE) / 1000;
  const fuse = { name: "Main fuse", x: range, y: [fuseKw, fuseKw], tone: "bad", dash: "5px,4px" };
  const cars = asked.cars.map(({ name }, index) => {
    return {
      name,
      ...slotted(answer, powers[index]),
      tone: `series-${(index % 6) + 1}`,
      stack: "cars",
    };
  });
  const labels = labelPlaces(powers, fuseKw).map(({ car, slot, y }) => {
    return { text: asked.cars[car].name, x: at(slot + 0.5), y };
  });
  return {
    series: [
      ...[...cars, fuse].map((each) => ({ ...each, unit: "kW" })),
      ...(asked.hasPrices ? [priceSeries(slotted(answer, prices))] : []),
    ],
    labels: [
      ...labels,
      { text: fuse.name, x: range[1], y: fuseKw, xanchor: "right", yanchor: "bottom" },
    ],
    unit: "kW",
    lowerUnit: "Price",
    range,
    scale: [0, 1.16 * fuseKw],
  };
}

/** For each car, the place in its area that is nearest the middle and clear of the other labels. */
function labelPlaces(powers, fuseKw) {
  const places = [];
  powers.forEach((own, car) => {
    const middle = own.findIndex((_, slot) => sum(own.slice(0, slot + 1)) > sum(own) / 2);
    const below = (slot) => sum(powers.slice(0, car).map((other) => other[slot]));
    const choices = own
      .map((power, slot) => ({ car, slot, y: below(slot) + power / 2 }))
      .filter(({ slot }) => own[slot] > 0)
      .sort((a, b) => Math.abs(a.slot - middle) - Math.abs(b.slot - middle));
    const clash = (a, b) =>
      Math.abs(a.slot - b.slot) < own.length / 4 && Math.abs(a.y - b.y) < fuseKw / 8;
    const place = choices.find((choice) => !places.some((other) => clash(choice, other)));
    if (choices.length) places.push(place ?? choices[0]);
  });
  return places;
}

/** A car takes no more than it wants, and only in that part of a slot in which it is there. */
function outcomeOf(car, powers, prices, { start, slot_s }) {
  const at = (slot) => Date.parse(start) + slot * slot_s * 1000;
  let [got, cost] = [0, 0];
  powers.forEach((power, slot) => {
    const thereMs = Math.min(at(slot + 1), car.departure) - Math.max(at(slot), car.arrival);
    const energy = Math.min((power * Math.max(0, thereMs)) / 3_600_000, car.energy_kwh - got);
    got += energy;
    cost += energy * prices[slot];
  });
  return { name: car.id, got, cost, missing: car.energy_kwh - got };
}

function wiringOf(asked, parent = null) {
  const chargers = asked.chargers
    .filter((charger) => charger.circuit === parent)
    .map((charger) => {
      const cars = asked.cars.filter((car) => car.charger === charger.name).map((car) => car.name);
      const wires = h("span.muted", `${charger.phases}, ${charger.max_a} A`);
      return h("li.row", pill("", "plug", charger.name), wires, cars.join(", "));
    });
  const circuits = asked.circuits
    .filter((circuit) => circuit.parent === parent)
    .map((circuit) => {
      const name = h("div.row", h("b", circuit.name), h("span.muted", `3 × ${circuit.limit_a} A`));
      return h("li", name, wiringOf(asked, circuit.name));
    });
  return h(parent === null ? "ul.wiring" : "ul", chargers, circuits);
}
