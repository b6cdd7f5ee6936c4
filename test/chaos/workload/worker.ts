import { setTimeout as sleep } from 'node:timers/promises';
import type { Outcome } from '../history';
import type { Random } from '../random';
import type { Ledger, Route } from './ledger';

const RESEND_PAUSE_MS = 200;

/** While draining, producers start nothing new and consumers stop misbehaving. */
export type Phase = 'running' | 'draining' | 'stopped';

export interface Worker {
  readonly ledger: Ledger;
  readonly random: Random;
  /** To every broker, its own first. */
  readonly routes: readonly Route[];
  phase(): Phase;
}

/** Sends through one broker after another, from the `first`, until `enough` accepts the outcome. */
export async function sendUntil(
  worker: Worker,
  first: number,
  send: (route: Route) => Promise<Outcome>,
  enough: (outcome: Outcome) => boolean,
): Promise<void> {
  for (let turn = first; worker.phase() !== 'stopped'; turn++) {
    if (enough(await send(worker.routes[turn % worker.routes.length]))) return;
    await sleep(RESEND_PAUSE_MS);
  }
}
