import { setTimeout as sleep } from 'node:timers/promises';
import type { AdminClient } from '../admin-client';
import { AdminError, QueueTiError, requireInteger } from '../errors';
import { type Known, refuseUnknown } from '../options';
import { scheduledIn } from './scheduled';

export interface DrainedOptions {
  /** Wait for this group only; `default` is the plain one. Absent is every group. */
  group?: string;
  /** Default 10,000. */
  timeoutMs?: number;
}

interface Backlog {
  name: string;
  pending: number;
  processing: number;
}

const OPTIONS: Known<DrainedOptions> = { group: true, timeoutMs: true };
const POLL_MS = 20;

export async function waitUntilDrained(
  admin: AdminClient,
  topic: string,
  options: DrainedOptions = {},
): Promise<void> {
  refuseUnknown('drained()', options, OPTIONS);
  const { group, timeoutMs = 10_000 } = options;
  requireInteger('timeoutMs', timeoutMs, 0);
  const giveUpAt = performance.now() + timeoutMs;
  for (;;) {
    const obstacle = await obstacleTo(admin, topic, group);
    if (obstacle === undefined) return;
    if (performance.now() > giveUpAt) {
      const message = `topic ${JSON.stringify(topic)} has not drained in ${timeoutMs} ms: ${obstacle}`;
      throw new QueueTiError('DEADLINE_EXCEEDED', message);
    }
    await sleep(POLL_MS);
  }
}

async function obstacleTo(admin: AdminClient, topic: string, group?: string): Promise<string | undefined> {
  // First, since a message only ever moves from there to the topic.
  const coming = (await scheduledIn(admin, topic)).filter(
    ({ deliver_at: at }) => at === undefined || Date.parse(at) <= Date.now(),
  );
  if (coming.length > 0) return `${coming.length} about to arrive or waiting for other messages`;
  let counts: Backlog & { groups: Backlog[] };
  try {
    counts = await admin.request('GET', `/api/topics/${encodeURIComponent(topic)}`);
  } catch (error) {
    if (error instanceof AdminError && error.statusCode === 404) return 'there is no such topic';
    throw error;
  }
  const groups = counts.groups.filter(({ name }) => group === undefined || name === group);
  if (group !== undefined && groups.length === 0) return `it has no group ${JSON.stringify(group)}`;
  const behind = (groups.length > 0 ? groups : [counts]).find(
    ({ pending, processing }) => pending + processing > 0,
  );
  if (!behind) return undefined;
  const whose = behind === counts ? 'it has no consumer,' : `group ${JSON.stringify(behind.name)} has`;
  return `${whose} ${behind.pending} pending and ${behind.processing} being handled`;
}
