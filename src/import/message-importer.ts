import { Injectable } from '@nestjs/common';
import { DataSource } from 'typeorm';
import { Database, type Queryable } from '../database/database';
import { BrokerError } from '../broker-error';
import { PayloadCipher } from '../queue/log/payload-cipher';
import { LogRestorer, type RestoredMessage, UNREAD } from '../queue/restore/log-restorer';
import { PartitionsService } from '../topics/partitions.service';
import { DEFAULT_PARTITION, sourceTopicOf } from '../topics/topic-names';
import { TopicWakeups } from '../topics/topic-wakeups';
import { TopicsService } from '../topics/topics.service';
import { fingerprintOf } from './fingerprint';
import { ImportProgress } from './import-progress.entity';
import { tallyOf } from './review';
import type { Source } from './source';
import type { SourceMessage } from './source.types';
import { addTallies, type Tally } from './tally';
import { translateMessage } from './translate-message';

export interface TopicImport {
  readonly label: string;
  readonly topic: string;
  readonly groups: ReadonlySet<string>;
  readonly batchSize: number;
  readonly onBatch: (copied: Tally) => void;
}

/** It changes nothing if another run has moved on from the position that this one read. */
const ADVANCE = `
  INSERT INTO queueti.imports AS old (label, part, position, tally) VALUES ($1, $2, $3, $4)
  ON CONFLICT (label, part) DO UPDATE SET position = excluded.position, tally = excluded.tally WHERE old.position = $5
  RETURNING 1`;

/** Gives the messages whose value is not the one that was copied, and takes it as copied from now on. */
const TAKE_OVERWRITTEN = `
  UPDATE queueti.imported_keys old SET fingerprint = new.fingerprint
  FROM unnest($2::uuid[], $3::text[]) new (source_id, fingerprint)
  WHERE old.label = $1 AND old.source_id = new.source_id AND old.fingerprint <> new.fingerprint
  RETURNING old.source_id AS id`;

const REMEMBER_KEYS = `
  INSERT INTO queueti.imported_keys (label, source_id, fingerprint) SELECT $1, * FROM unnest($2::uuid[], $3::text[])
  ON CONFLICT (label, source_id) DO UPDATE SET fingerprint = excluded.fingerprint`;

/** Copies a topic's messages. Each batch is committed with the position after it. */
@Injectable()
export class MessageImporter {
  constructor(
    private readonly dataSource: DataSource,
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly partitions: PartitionsService,
    private readonly wakeups: TopicWakeups,
    private readonly cipher: PayloadCipher,
    private readonly restorer: LogRestorer,
  ) {}

  /** Gives the number of keys that queue-ti has overwritten since an earlier run copied them. */
  async run(source: Source, job: TopicImport): Promise<number> {
    const { label, topic: name, groups, batchSize, onBatch } = job;
    const part = `topic:${name}`;
    const saved = await this.dataSource.manager.findOneBy(ImportProgress, { label, part });
    let { position, tally } = saved ?? { position: null, tally: {} };
    // First, so that a still newer message with the same key comes after them.
    const overwritten = saved ? await this.copyOverwritten(source, job) : 0;
    for await (const batch of source.batches(name, position, batchSize)) {
      const copied = count(name, batch.messages);
      tally = addTallies(tally, copied);
      await this.commit(name, async (transaction) => {
        const advanced = await transaction.query(ADVANCE, [label, part, batch.position, tally, position]);
        if (advanced.length === 0) throw new BrokerError('conflict', `another import is copying "${name}"`);
        await transaction.query(REMEMBER_KEYS, [label, ...fingerprintsOf(batch.messages)]);
        return batch.messages.map((row) => translateMessage(name, groups, row));
      });
      position = batch.position;
      onBatch(copied);
    }
    return overwritten;
  }

  /** A group may have had the old value here, so every group is owed the new one. */
  private async copyOverwritten(
    source: Source,
    { label, topic, groups, batchSize }: TopicImport,
  ): Promise<number> {
    let total = 0;
    for await (const { messages } of source.batches(topic, null, batchSize, { keyedOnly: true })) {
      total += await this.commit(topic, async (transaction) => {
        const taken = await transaction.query<{ id: string }>(TAKE_OVERWRITTEN, [
          label,
          ...fingerprintsOf(messages),
        ]);
        const ids = new Set(taken.map(({ id }) => id));
        return messages
          .filter(({ id }) => ids.has(id))
          .map((row) => ({ ...translateMessage(topic, groups, row), owedBy: () => UNREAD }));
      });
    }
    return total;
  }

  /** Appends the messages that `record` gives, in the transaction in which it notes them. */
  private async commit(
    name: string,
    record: (transaction: Queryable) => Promise<RestoredMessage[]>,
  ): Promise<number> {
    // The topic of a dead letter exists, even if queue-ti has nothing else of it.
    const { encrypted } = await this.topics.ensure(sourceTopicOf(name));
    const [partition] = await this.partitions.ensure(await this.topics.ensure(name), [DEFAULT_PARTITION]);
    const appended = await this.database.transaction(async (transaction) => {
      const messages = (await record(transaction)).map((one) => (encrypted ? this.sealed(one) : one));
      if (messages.length > 0) await this.restorer.restore(transaction, partition, messages);
      return messages.length;
    });
    this.wakeups.wake(name);
    return appended;
  }

  private sealed(message: RestoredMessage): RestoredMessage {
    return { ...message, entry: { ...message.entry, ...this.cipher.seal(message.entry.payload) } };
  }
}

function fingerprintsOf(rows: readonly SourceMessage[]): [ids: string[], fingerprints: string[]] {
  const keyed = rows.filter((row) => row.key !== null && !row.acked_at);
  return [keyed.map(({ id }) => id), keyed.map(({ metadata, payload }) => fingerprintOf(metadata, payload))];
}

function count(topic: string, rows: readonly SourceMessage[]): Tally {
  const archived = rows.filter((row) => row.acked_at).length;
  const deliveries = rows.reduce((sum, row) => sum + (row.deliveries?.length ?? 0), 0);
  return tallyOf(topic, rows.length - archived, archived, deliveries);
}
