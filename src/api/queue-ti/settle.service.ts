import { Injectable } from '@nestjs/common';
import type { Caller } from '../../auth/caller';
import { Settings } from '../../config/settings';
import { normalizeGroupName } from '../../consumer-groups/group-names';
import { BrokerError, type BrokerErrorKind } from '../../broker-error';
import { KvService } from '../../kv/kv.service';
import { GateLostError, type KvOperation } from '../../kv/kv.types';
import type { Queryable } from '../../database/database';
import { QueueService } from '../../queue/queue.service';
import type { NewMessage, Published, Settlement, SettleRefusal } from '../../queue/queue.types';
import { Parents } from '../../queue/results/parents';
import { Reports } from '../../queue/results/reports';
import { NameRules } from '../../topics/name-rules';
import { leaseMsOf } from './dequeue.service';
import { checkMessages } from './enqueue.service';

export interface SettleEntry extends Pick<Settlement, 'retryAfterMs' | 'defaultRetryAfterMs'> {
  readonly id: string;
  readonly action: 'ack' | 'nack' | 'release' | 'dead_letter';
  readonly consumerGroup?: string;
  readonly receipt?: string;
  readonly error?: string;
  /** An ack's, as JSON. */
  readonly result?: string;
}

export interface OnceKey {
  readonly namespace: string;
  readonly key: string;
  readonly ttlSeconds: number;
}

/** Not an Error: a batch can have thousands, and none needs a stack trace. */
export interface Refusal {
  readonly kind: BrokerErrorKind;
  readonly message: string;
}

const ID_MISSING: Refusal = { kind: 'invalid', message: 'id is required' };
const ID_UNKNOWN: Refusal = { kind: 'not_found', message: 'message not found' };
const REFUSALS: Record<SettleRefusal, Refusal> = {
  already_settled: { kind: 'not_found', message: 'message not found: this group has already settled it' },
  not_held: { kind: 'not_found', message: 'message not found, or not in flight for this consumer_group' },
  stale: { kind: 'lease_lost', message: 'the receipt does not hold this message: its lease has ended' },
};

@Injectable()
export class SettleService {
  constructor(
    private readonly settings: Settings,
    private readonly names: NameRules,
    private readonly queue: QueueService,
    private readonly reports: Reports,
    private readonly parents: Parents,
    private readonly kv: KvService,
  ) {}

  async one(caller: Caller, entry: SettleEntry): Promise<void> {
    const [refusal] = await this.many(caller, [entry], 'id');
    if (refusal) throw new BrokerError(refusal.kind, refusal.message);
  }

  /** Gives each entry's refusal, or undefined where it was settled. `field` names the list in errors. */
  async many(caller: Caller, entries: SettleEntry[], field: string): Promise<(Refusal | undefined)[]> {
    const resolved = await this.withResults(entries, await this.resolve(caller, entries, field));
    const settled = await this.queue.settle(resolved.filter(isSettlement));
    let next = 0;
    return resolved.map((entry) => {
      if (!isSettlement(entry)) return entry;
      const { accepted, outcome } = settled[next++];
      return accepted ? undefined : REFUSALS[outcome as SettleRefusal];
    });
  }

  /** Throws `conflict`, with nothing done, if any ack is refused. If a key of `once` exists, it only acks. */
  async transact(
    caller: Caller,
    acks: SettleEntry[],
    messages: NewMessage[],
    once: OnceKey[],
  ): Promise<readonly Published[]> {
    if (acks.length + messages.length + once.length === 0)
      throw new BrokerError('invalid', 'acks or messages is required');
    checkMessages(caller, messages);
    const takeKeys = this.kv.prepare(once.map((one) => gateOf(caller, one)));
    const alongside = async (transaction: Queryable): Promise<void> => {
      await takeKeys(transaction);
    };
    messages = [...(await this.parents.check(messages, (topic) => caller.require('read', topic)))];
    try {
      const resolved = await this.withResults(acks, await this.resolve(caller, acks, 'acks'));
      const settlements = resolved.map((entry, index) => {
        if (isSettlement(entry)) return entry;
        throw new BrokerError(entry.kind, `acks[${index}]: ${entry.message}`);
      });
      const publishOptions = { producer: caller.user?.username };
      const request = { settlements, messages, publishOptions, allowDuplicates: true };
      const result = await this.queue.transact({ ...request, alongside }).catch((error: unknown) => {
        if (!(error instanceof GateLostError)) throw error;
        return this.queue.transact({ ...request, messages: [] });
      });
      return result.published;
    } catch (error) {
      const refused = error instanceof BrokerError && ['not_found', 'lease_lost'].includes(error.kind);
      throw refused ? new BrokerError('conflict', error.message) : error;
    }
  }

  async progress(
    caller: Caller,
    held: Pick<SettleEntry, 'id' | 'consumerGroup' | 'receipt'>,
    json: string,
  ): Promise<void> {
    const [message] = await this.resolve(caller, [{ ...held, action: 'ack' }], 'id');
    if (!isSettlement(message)) throw new BrokerError(message.kind, message.message);
    const outcome = await this.reports.progress(message, json);
    if (outcome !== 'noted') throw new BrokerError(REFUSALS[outcome].kind, REFUSALS[outcome].message);
  }

  /** Gives the lease's new end, by the database's clock. */
  async extend(caller: Caller, receipt: string, seconds: number | undefined): Promise<number> {
    if (receipt === '') throw new BrokerError('invalid', 'receipt is required');
    const expiresAtMs = await this.queue.extend(receipt, leaseMsOf(seconds), ({ topic, group }) =>
      caller.requireConsume(topic, group),
    );
    if (expiresAtMs === undefined) throw new BrokerError('lease_lost', 'the receipt names no live lease');
    return expiresAtMs;
  }

  private async resolve(
    caller: Caller,
    entries: SettleEntry[],
    field: string,
  ): Promise<(Settlement | Refusal)[]> {
    const entriesMax = Math.max(this.settings.limits.publishMessages, this.settings.limits.dequeueMessages);
    if (entries.length > entriesMax) {
      throw new BrokerError('invalid', `${field} takes at most ${entriesMax} entries, not ${entries.length}`);
    }
    const positions = await this.queue.locate(entries.map(({ id }) => id));
    const verdicts = new Map<string, Refusal | null>();
    let last: { topic: string; group: string; verdict: Refusal | null } | undefined;
    return entries.map(
      ({ id, action, consumerGroup, receipt, error, retryAfterMs, defaultRetryAfterMs }, index) => {
        const position = positions[index];
        if (!position) return id === '' ? ID_MISSING : ID_UNKNOWN;
        const { partition, offset, stamp } = position;
        const group = normalizeGroupName(consumerGroup);
        if (last?.topic !== partition.topic || last.group !== group) {
          const key = `${partition.topicId}/${group}`;
          if (!verdicts.has(key)) verdicts.set(key, this.verdictOn(caller, partition.topic, group));
          last = { topic: partition.topic, group, verdict: verdicts.get(key) ?? null };
        }
        return (
          last.verdict ?? {
            partition,
            offset,
            stamp,
            group,
            action,
            receipt,
            error,
            retryAfterMs,
            defaultRetryAfterMs,
          }
        );
      },
    );
  }

  private async withResults(
    entries: SettleEntry[],
    resolved: (Settlement | Refusal)[],
  ): Promise<(Settlement | Refusal)[]> {
    const sealers = new Map<string, ReturnType<Reports['resultSealer']>>();
    for (let index = 0; index < entries.length; index++) {
      const [{ result }, settlement] = [entries[index], resolved[index]];
      if (result === undefined || !isSettlement(settlement)) continue;
      const { topic } = settlement.partition;
      const sealer = sealers.get(topic) ?? this.reports.resultSealer(topic);
      sealers.set(topic, sealer);
      try {
        resolved[index] = { ...settlement, value: (await sealer)(result) };
      } catch (error) {
        if (!(error instanceof BrokerError) || error.kind === 'unavailable') throw error;
        resolved[index] = error;
      }
    }
    return resolved;
  }

  private verdictOn(caller: Caller, topic: string, group: string): Refusal | null {
    try {
      this.names.check('consumer_group', group);
      caller.requireConsume(topic, group);
      return null;
    } catch (error) {
      if (error instanceof BrokerError) return error;
      throw error;
    }
  }
}

/** What a nack asks for. */
export function nackActionOf(nack: {
  release?: boolean | null;
  deadLetter?: boolean | null;
  retryAfterMs?: number | null;
}): SettleEntry['action'] {
  if (!nack.deadLetter) return nack.release ? 'release' : 'nack';
  if (nack.release || typeof nack.retryAfterMs === 'number') {
    throw new BrokerError('invalid', 'dead_letter goes with neither release nor retry_after_ms');
  }
  return 'dead_letter';
}

function gateOf(caller: Caller, { namespace, key, ttlSeconds }: OnceKey): KvOperation {
  caller.requireOnNamespace('write', namespace);
  if (!(ttlSeconds >= 1 && ttlSeconds < 2 ** 31)) {
    throw new BrokerError('invalid', `once needs a ttl_seconds from 1 to ${2 ** 31 - 1}`);
  }
  return { op: 'put', namespace, key, value: 'true', ttlSeconds, expect: 0, required: true };
}

function isSettlement(entry: Settlement | Refusal): entry is Settlement {
  return 'partition' in entry;
}
