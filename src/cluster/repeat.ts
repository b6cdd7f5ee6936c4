const BEAT_MS = 1000;

/** By due time. */
const alarms = new Map<number, { runs: Set<() => void>; timer: NodeJS.Timeout }>();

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
    cancel = runAt(dueAt, run);
    work();
  };
  let cancel = runAt(dueAt, run);
  return () => cancel();
}

function runAt(dueAt: number, run: () => void): () => void {
  const ring = (): void => {
    alarms.delete(dueAt);
    for (const due of alarm.runs) due();
  };
  const alarm = alarms.get(dueAt) ?? {
    runs: new Set<() => void>(),
    timer: setTimeout(ring, Math.max(1, dueAt - performance.now())).unref(),
  };
  alarms.set(dueAt, alarm);
  alarm.runs.add(run);
  return () => {
    if (!alarm.runs.delete(run) || alarm.runs.size > 0) return;
    clearTimeout(alarm.timer);
    alarms.delete(dueAt);
  };
}
