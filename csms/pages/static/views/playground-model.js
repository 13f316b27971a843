// What the playground edits, and the planning request that it stands for.

export const VOLTAGE = 230;

const HOUR_MS = 3_600_000;
const DAY_STARTS = 6;
const PRICE_BY_HOUR = [
  24, 23, 22, 22, 23, 26, 33, 39, 41, 35, 27, 21, 17, 16, 18, 24, 32, 41, 45, 42, 36, 31, 28, 25,
];

export const priceAt = (timeMs) => PRICE_BY_HOUR[new Date(timeMs).getHours()] / 100;

export function example() {
  const charger = (name, circuit, phases) => ({ name, circuit, phases, max_a: 32 });
  const car = (name, at, arrival, departure, energy_kwh, max_a, phases) => ({
    name,
    charger: at,
    arrival,
    departure,
    energy_kwh,
    max_a,
    phases,
  });
  return {
    hasPrices: false,
    circuits: [
      { name: "main", parent: null, limit_a: 40 },
      { name: "garage", parent: "main", limit_a: 32 },
    ],
    chargers: [
      charger("A", "garage", "L1 L2 L3"),
      charger("B", "garage", "L2 L3 L1"),
      charger("C", "garage", "L3 L1 L2"),
      charger("D", "main", "L1 L2 L3"),
    ],
    cars: [
      car("Van", "A", "08:00", "11:00", 50, 32, 3),
      car("Estate", "B", "08:00", "17:00", 45, 16, 3),
      car("Hybrid", "C", "08:30", "16:00", 12, 16, 1),
      car("Saloon", "D", "09:00", "15:00", 40, 16, 3),
    ],
  };
}

export function phasesUsed(model, car) {
  const { phases } = model.chargers.find((charger) => charger.name === car.charger);
  return Math.min(car.phases, phases.split(" ").length);
}

/** Throws an error that names the first field that is empty or named twice. */
export function planRequest(model) {
  for (const kind of ["circuits", "chargers", "cars"]) check(kind, model[kind]);
  const sessions = model.cars.map(({ name, arrival, departure, ...rest }) => {
    const arrives = nextTime(arrival, new Date().setHours(DAY_STARTS, 0, 0, 0));
    const leaves = nextTime(departure, arrives.getTime() + 1);
    return { id: name, arrival: arrives, departure: leaves, ...rest };
  });
  const now = new Date(sessions.length ? Math.min(...sessions.map((s) => s.arrival)) : Date.now());
  const hour = new Date(now).setMinutes(0, 0, 0);
  const prices = Array.from({ length: 49 }, (_, later) => hour + later * HOUR_MS).map((time) => ({
    start: new Date(time),
    price_per_kwh: priceAt(time),
  }));
  const byName = (rows) => Object.fromEntries(rows.map(({ name, ...rest }) => [name, rest]));
  const chargers = model.chargers.map((each) => ({ ...each, phases: each.phases.split(" ") }));
  const site = { voltage: VOLTAGE, circuits: byName(model.circuits), chargers: byName(chargers) };
  return { site, now, sessions, prices: model.hasPrices ? prices : undefined };
}

function check(kind, rows) {
  rows.forEach((row, index) => {
    const isBlank = ([key, value]) => value === null && key !== "parent";
    if (Object.entries(row).some(isBlank))
      throw new Error(`Row ${index + 1} of the ${kind} has an empty field.`);
    const isTaken = rows.slice(0, index).some((other) => other.name === row.name);
    if (isTaken) throw new Error(`Two ${kind} are named ${row.name}.`);
  });
}

/** The first moment from `fromMs` at which the clock shows `clock`, such as "08:30". */
function nextTime(clock, fromMs) {
  const time = new Date(fromMs);
  time.setHours(...clock.split(":").map(Number), 0, 0);
  if (time < fromMs) time.setDate(time.getDate() + 1);
  return time;
}
