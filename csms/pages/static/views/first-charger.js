// What to type into a charger, and what to add to the site file.

import { h } from "../parts/dom.js";
import { card, copyable } from "../parts/widgets.js";

const ANY_ADDRESS = ["0.0.0.0", "[::]"];

/** A server that listens everywhere is best reached by the name that this browser used. */
export function chargerUrl(login, identity) {
  const url = new URL(login.ocpp_url);
  if (ANY_ADDRESS.includes(url.hostname)) url.hostname = location.hostname;
  return `${url.origin}/ocpp/${encodeURIComponent(identity)}`;
}

export function siteFileLines(identity, circuit) {
  // A JSON string is a TOML string too, once DEL is escaped.
  const quoted = (text) => JSON.stringify(text).replaceAll("\x7f", "\\u007f");
  const key = /^[\w-]+$/.test(identity) ? identity : quoted(identity);
  return `[chargers.${key}]\ncircuit = ${quoted(circuit)}\nmax_a = 32`;
}

export function addressHelp(login, identity, needsPassword) {
  const url = chargerUrl(login, identity);
  const isLocal = /^(localhost|127\.[\d.]+|\[::1\])$/.test(new URL(url).hostname);
  return [
    h("p", "In the charger's OCPP settings choose OCPP 1.6 JSON, and enter this URL:"),
    copyable(url),
    h(
      "p.muted.small",
      "If the charger has a field of its own for the identity, put ",
      h("code", identity),
      " there and end the URL after /ocpp. ",
      isLocal && "From another machine, use this machine's address as the host. ",
      needsPassword && "It needs a password too: set one on the charger's page.",
    ),
  ];
}

export function connectionHelp(login, site, wiring) {
  const [first] = site.chargers;
  const identity = first?.id ?? "CP-01";
  const auth = wiring.chargers[identity]?.charger_auth ?? wiring.charger_auth;
  const adding = [
    h("p", "Add the charger to the site file. The server reads it again as soon as it is saved."),
    copyable(siteFileLines(identity, site.circuits[0].id)),
  ];
  const help = addressHelp(login, identity, auth === "password" && !first?.has_password);
  return card("Connect a charger", h("div.stack.tight", !first && adding, help));
}
