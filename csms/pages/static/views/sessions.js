// The sessions, to search and export.

import { apiUrl, path, withQuery } from "../parts/api.js";
import { h } from "../parts/dom.js";
import { duration, kilo, kwh, money, when, words } from "../parts/format.js";
import { icon } from "../parts/icons.js";
import { filters, pagedList } from "../parts/lists.js";
import { reloadOn } from "../parts/stream.js";
import { repeat } from "../parts/timing.js";
import { empty, heading, pill } from "../parts/widgets.js";

const KINDS = {
  All: {},
  Running: { active: true },
  Ended: { active: false },
  "To check": { flagged: true },
};

export const chargerLink = (id) => h("a", { href: path`#/chargers/${id}` }, id);

export function sessionState({ active, flags, tag_status }) {
  const isRefused = tag_status && tag_status !== "Accepted";
  return h(
    "div.row",
    active ? pill("good", "bolt", "Running") : pill("", "check", "Ended"),
    isRefused && pill("bad", "card", `Tag: ${words(tag_status).toLowerCase()}`),
    flags.length > 0 && pill("warn", "warning", "To check"),
  );
}

const COLUMNS = [
  ["Started", (s) => h("a", { href: `#/sessions/${s.id}` }, when(s.started_at))],
  ["Charger", (s) => [chargerLink(s.charger), s.connector > 1 && ` / ${s.connector}`]],
  ["Tag", (s) => s.tag ?? "–"],
  ["State", sessionState],
  ["Duration", (s) => duration(s.started_at, s.stopped_at), "number"],
  ["Energy", (s) => kwh(kilo(s.energy_wh)), "number"],
  ["Cost", (s) => money(s.cost, s.currency), "number"],
];

export function sessionList(query, signal) {
  const isFiltered = () => Object.values(query()).some((value) => value !== null);
  const whenEmpty = () =>
    isFiltered()
      ? empty("list", "No sessions found", "Chargers and tags are matched by their whole name.")
      : empty(
          "list",
          "No sessions yet",
          "A session appears here as soon as a car starts to charge.",
        );
  const list = pagedList({ url: "sessions", query, columns: COLUMNS, whenEmpty, signal });
  const comesOrGoes = ({ type }) => type === "session.started" || type === "session.stopped";
  reloadOn(comesOrGoes, list.reload, signal);
  repeat(list.reload, 10_000, signal);
  return list;
}

export function sessionsView({ query: given, signal }) {
  const download = h("a.button", { download: true }, icon("download"), "Export CSV");
  const search = filters(
    [
      { label: "Charger", name: "charger", type: "search", value: given.charger },
      { label: "Tag", name: "tag", type: "search", value: given.tag },
      { label: "From", name: "from", type: "date", value: given.from, max: "9999-12-30" },
      { label: "To", name: "to", type: "date", value: given.to, max: "9999-12-30" },
      { label: "Show", name: "kind", options: Object.keys(KINDS), value: given.kind },
    ],
    () => {
      history.replaceState(null, "", withQuery("#/sessions", search.values()));
      download.href = apiUrl("sessions.csv", query());
      list.restart();
    },
  );
  function query() {
    const { charger, tag, from, to, kind } = search.values();
    return {
      charger: charger?.trim() ?? null,
      tag,
      since: midnight(from, 0),
      until: midnight(to, 1),
      ...KINDS[kind],
    };
  }
  download.href = apiUrl("sessions.csv", query());
  const list = sessionList(query, signal);
  return [
    heading("Sessions", null, download),
    h("section.card.stack", search.element, list.element),
  ];
}

/** A year that is still being typed, such as 0020, is no filter yet. */
function midnight(day, daysLater) {
  const date = new Date(`${day}T00:00`);
  date.setDate(date.getDate() + daysLater);
  return date.getFullYear() > 1970 ? date.toISOString() : null;
}
