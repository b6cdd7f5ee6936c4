import { Injectable, Logger, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { repeat } from '../cluster/repeat';
import { Database } from '../database/database';
import { messageOf } from '../observability/message-of';
import { QueueEvents, type TopicCount } from '../queue/queue-events';
import type { SettleSuccess } from '../queue/queue.types';
import { NO_TRAFFIC, type Traffic } from './stats.types';

const FLUSH_INTERVAL_MS = 2000;

const COUNTER_BY_OUTCOME: Partial<Record<SettleSuccess, keyof Traffic>> = {
  acked: 'acked',
  retry: 'nacked',
  failed: 'nacked',
  dead_lettered: 'nacked',
};

/** Counts this broker's work in memory, and adds it to the shared history in one statement. */
@Injectable()
export class TrafficRecorder implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly logger = new Logger(TrafficRecorder.name);
  private unwritten = new Map<string, Record<keyof Traffic, number>>();
  private writing?: Promise<void>;
  private stopRepeating?: () => void;

  constructor(
    private readonly database: Database,
    events: QueueEvents,
  ) {
    events.on('published', (event) => this.add('published', event));
    events.on('requeued', (event) => this.add('published', event));
    events.on('replayed', (event) => this.add('published', event));
    events.on('delivered', (event) => this.add('delivered', event));
    events.on('deadLettered', (event) => this.add('deadLettered', event));
    events.on('settled', (event) => {
      const counter = COUNTER_BY_OUTCOME[event.outcome];
      if (counter) this.add(counter, event);
    });
  }

  onApplicationBootstrap(): void {
    this.stopRepeating = repeat(FLUSH_INTERVAL_MS, () => void this.writeUnlessWriting());
  }

  onModuleDestroy(): Promise<void> {
    this.stopRepeating?.();
    return this.flush();
  }

  /** Writes what has been counted so far. It never throws. */
  async flush(): Promise<void> {
    await this.writing;
    await this.writeUnlessWriting();
  }

  private async writeUnlessWriting(): Promise<void> {
    if (this.unwritten.size > 0) this.writing ??= this.write().finally(() => (this.writing = undefined));
    await this.writing;
  }

  private add(counter: keyof Traffic, { topic, count }: TopicCount): void {
    let counts = this.unwritten.get(topic);
    if (!counts) this.unwritten.set(topic, (counts = { ...NO_TRAFFIC }));
    counts[counter] += count;
  }

  private async write(): Promise<void> {
    const rows = [...this.unwritten].map(([topic, counts]) => ({ topic, ...counts }));
    this.unwritten = new Map();
    try {
      await this.database.query('SELECT queueti.add_traffic($1)', [JSON.stringify(rows)]);
    } catch (error) {
      // It may have been committed, and a dip in a chart misleads less than a spike.
      this.logger.debug('Dropped some traffic counts', { reason: messageOf(error) });
    }
  }
}
