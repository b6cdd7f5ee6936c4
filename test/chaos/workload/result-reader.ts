import { setTimeout as sleep } from 'node:timers/promises';
import type { Answerable } from './ledger';
import type { Worker } from './worker';

const PAUSE_MS = 200;
const LAST_TRIES = 10;

/** Waits for the results of the newest messages through the faults. */
export async function awaitResults(worker: Worker): Promise<void> {
  while (worker.phase() !== 'stopped') {
    const newest = worker.ledger.awaited.at(-1);
    if (newest) await read(worker, newest);
    await sleep(PAUSE_MS);
  }
}

/** Once the consumers have stopped. */
export async function readEveryResult(worker: Worker): Promise<void> {
  for (const message of worker.ledger.awaited) {
    let tries = 0;
    while (tries < LAST_TRIES && !(await read(worker, message))) tries++;
    if (tries < LAST_TRIES) continue;
    worker.ledger.history.surprises.push(`no broker gave the result of ${message.serial}`);
    return;
  }
}

async function read({ ledger, random, routes }: Worker, { id, ...message }: Answerable): Promise<boolean> {
  const { reply, outcome, sentAt, answeredAt } = await ledger.attempt(random.pick(routes), (door) => {
    if (!door.result) throw new Error(`${door.protocol} gives no results`);
    return door.result(id, message.group);
  });
  if (outcome === 'unknown') return false;
  (ledger.history.results ??= []).push({
    ...message,
    sentAt,
    answeredAt,
    status: reply?.status ?? 'missing',
    value: reply?.value,
  });
  return true;
}
