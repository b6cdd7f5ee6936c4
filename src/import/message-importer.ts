import { Injectable } from '@nestjs/common';
import { DataSource } from 'typeorm';
import { Database } from '../database/database';
import { BrokerError } from '../broker-error';
import { PayloadCipher } from '../queue/log/payload-cipher';
import { LogRestorer, type RestoredMessage } from '../queue/restore/log-restorer';
import { PartitionsService } from '../topics/partitions.service';
import { DEFAULT_PARTITION, sourceTopicOf } from '../topics/topic-names';
import { TopicWakeups } from '../topics/topic-wakeups';
import { TopicsService } from '../topics/topics.service';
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

  async run(source: Source, { label, topic: name, groups, batchSize, onBatch }: TopicImport): Promise<void> {
    const part = `topic:${name}`;
    const saved = await this.dataSource.manager.findOneBy(ImportProgress, { label, part });
    let { position, tally } = saved ?? { position: null, tally: {} };
    for await (const batch of source.batches(name, position, batchSize)) {
      // The topic of a dead letter exists, even if queue-ti has nothing else of it.
      const { encrypted } = await this.topics.ensure(sourceTopicOf(name));
      const [partition] = await this.partitions.ensure(await this.topics.ensure(name), [DEFAULT_PARTITION]);
      const translated = batch.messages.map((row) => translateMessage(name, groups, row));
      const messages = encrypted ? translated.map((message) => this.sealed(message)) : translated;
      const copied = count(name, batch.messages);
      tally = addTallies(tally, copied);
      await this.database.transaction(async (transaction) => {
        const advanced = await transaction.query(ADVANCE, [label, part, batch.position, tally, position]);
        if (advanced.length === 0) throw new BrokerError('conflict', `another import is copying "${name}"`);
        await this.restorer.restore(transaction, partition, messages);
      });
      position = batch.position;
      this.wakeups.wake(name);
      onBatch(copied);
    }
  }

  private sealed(message: RestoredMessage): RestoredMessage {
    return { ...message, entry: { ...message.entry, ...this.cipher.seal(message.entry.payload) } };
  }
}

function count(topic: string, rows: readonly SourceMessage[]): Tally {
  const archived = rows.filter((row) => row.acked_at).length;
  const deliveries = rows.reduce((sum, row) => sum + (row.deliveries?.length ?? 0), 0);
  return tallyOf(topic, rows.length - archived, archived, deliveries);
}
