const BEAT_MS = 1000;

const workByDueTime = new Map<number, Set<() => void>>();

/**
 * Like an unreferenced `setInterval`, but the first run is moved to the nearest beat, so that background jobs
 * wake the process together. Waking costs an idle broker more than the jobs do. Gives the function that stops it.
 */
export function repeat(intervalMs: number, work: () => void): () => void {
  const beatMs = Math.min(intervalMs, BEAT_MS);
  let dueAt = Math.round((performance.now() + intervalMs) / beatMs) * beatMs;
  const run = (): void => {
    // Runs that were missed are not made up for.
    dueAt += intervalMs * Math.max(1, Math.ceil((performance.now() - dueAt) / intervalMs));
    waiting = workDueAt(dueAt).add(run);
    work();
  };
  let waiting = workDueAt(dueAt).add(run);
  return () => void waiting.delete(run);
}

function workDueAt(dueAt: number): Set<() => void> {
  const known = workByDueTime.get(dueAt);
  if (known) return known;
  const due = new Set<() => void>();
  workByDueTime.set(dueAt, due);
  setTimeout(
    () => {
      workByDueTime.delete(dueAt);
      for (const run of due) run();
    },
    Math.max(1, dueAt - performance.now()),
  ).unref();
  return due;
}
