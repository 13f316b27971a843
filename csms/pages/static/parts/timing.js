/** Runs `work` at most once in `gapMs` however often it is asked for, and never twice at once. */
export function throttled(work, gapMs, signal) {
  let isWanted = false;
  let isRunning = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isWanted && !signal?.aborted) {
        isWanted = false;
        await work();
        await sleep(gapMs);
      }
    } finally {
      isRunning = false;
    }
  };
}

/** Calls `work` at intervals while the page is in view, until `signal` is aborted. */
export function repeat(work, intervalMs, signal) {
  if (signal?.aborted) return;
  const timer = setInterval(() => document.hidden || work(), intervalMs);
  signal?.addEventListener("abort", () => clearInterval(timer));
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
