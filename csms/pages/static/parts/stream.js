// The server's events. EventSource is not used because it cannot notice a link that falls silent.

import { apiUrl } from "./api.js";
import { sleep } from "./timing.js";

const SILENCE_MS = 15_000;
const LONGEST_RETRY_MS = 5000;

/** Emits `events` (a batch, in `detail`), `open` (events were missed: load again) and `lost`. */
export const stream = new EventTarget();

export async function keepStreamOpen() {
  for (let failures = 0; ; failures += 1) {
    while (document.hidden) await next(document, "visibilitychange");
    // A browser allows six connections to a server, so a hidden tab gives up its own.
    const link = new AbortController();
    const { signal } = link;
    document.addEventListener("visibilitychange", () => link.abort(), { signal });
    await read(link, () => (failures = 0)).catch(() => {});
    link.abort();
    if (document.hidden) continue;
    stream.dispatchEvent(new Event("lost"));
    await sleep(Math.min(500 * 2 ** failures, LONGEST_RETRY_MS));
  }
}

async function read(link, onOpen) {
  let watchdog = setTimeout(() => link.abort(), SILENCE_MS);
  const response = await fetch(apiUrl("events"), { signal: link.signal });
  if (response.status === 401) dispatchEvent(new Event("unauthorized"));
  if (!response.ok) return;
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = null;
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => link.abort(), SILENCE_MS);
    if (rest === null) {
      onOpen();
      stream.dispatchEvent(new Event("open"));
    }
    const lines = ((rest ?? "") + chunk.value).split("\n");
    rest = lines.pop();
    const events = lines.filter((line) => line.startsWith("data:"));
    const detail = events.map((line) => JSON.parse(line.slice("data:".length)));
    if (detail.length) stream.dispatchEvent(new CustomEvent("events", { detail }));
  }
}

/** Calls `load` when an event is wanted, and whenever events may have been missed. */
export function reloadOn(isWanted, load, signal) {
  stream.addEventListener("open", load, { signal });
  stream.addEventListener("events", ({ detail }) => detail.some(isWanted) && load(), { signal });
}

const next = (target, type) =>
  new Promise((resolve) => target.addEventListener(type, resolve, { once: true }));
