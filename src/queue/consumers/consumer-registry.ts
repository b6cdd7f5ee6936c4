import { Injectable, Logger, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { lruCache } from '../../cluster/lru-cache';
import { repeat } from '../../cluster/repeat';
import { Database } from '../../database/database';
import { messageOf } from '../../observability/message-of';
import type { ClaimRequest, Holder } from '../queue.types';
import { consumerIdOf } from './consumer';
import { Presence } from './presence';

const FLUSH_INTERVAL_MS = 2000;
const PRESENCES_MAX = 20_000;

/** Keeps this broker's consumers in memory, and reports changes to the others in one statement, beside the claims. */
@Injectable()
export class ConsumerRegistry implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly logger = new Logger(ConsumerRegistry.name);
  private readonly presences = lruCache<string, Presence>(PRESENCES_MAX);
  private writing?: Promise<void>;
  private stopRepeating?: () => void;

  constructor(private readonly database: Database) {}

  onApplicationBootstrap(): void {
    this.stopRepeating = repeat(FLUSH_INTERVAL_MS, () => void this.writeUnlessWriting());
  }

  onModuleDestroy(): Promise<void> {
    this.stopRepeating?.();
    for (const presence of this.presences.values()) presence.hangUp();
    return this.flush();
  }

  /** At the start of a call or stream, whose end must `leave`. The names must have been checked. */
  enter({
    topic,
    group,
    consumer,
  }: Pick<ClaimRequest, 'topic' | 'group' | 'consumer'>): Presence | undefined {
    if (!consumer) return undefined;
    const key = keyOf(consumer.id, topic, group);
    let presence = this.presences.get(key);
    if (!presence) this.presences.set(key, (presence = new Presence(topic, group, consumer)));
    presence.enter();
    return presence;
  }

  /** A consumer that is busy with long work shows itself only by this. */
  extended(receipt: string, { topic, group }: Holder, leaseMs?: number): void {
    this.presences.get(keyOf(consumerIdOf(receipt), topic, group))?.holds(leaseMs);
  }

  /** Reports what has changed so far. It never throws. */
  async flush(): Promise<void> {
    await this.writing;
    await this.writeUnlessWriting();
  }

  private writeUnlessWriting(): Promise<void> {
    return (this.writing ??= this.write().finally(() => (this.writing = undefined)));
  }

  private async write(): Promise<void> {
    const now = performance.now();
    const due: Presence[] = [];
    for (const [key, presence] of [...this.presences]) {
      if (presence.isForgotten(now)) this.presences.delete(key);
      else if (presence.isDue(now)) due.push(presence);
    }
    if (due.length === 0) return;
    try {
      const reports = JSON.stringify(due.map((presence) => presence.report(now)));
      await this.database.query('SELECT queueti.report_consumers($1)', [reports]);
    } catch (error) {
      for (const presence of due) presence.reportFailed();
      this.logger.debug('Could not report consumers', { reason: messageOf(error) });
    }
  }
}

function keyOf(id: string, topic: string, group: string): string {
  return `${id}${topic}\0${group}`;
}
