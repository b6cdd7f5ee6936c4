import { Injectable } from '@nestjs/common';
import { DataSource, IsNull, type Repository } from 'typeorm';
import { Database } from '../database/database';
import { postgresErrorOf } from '../database/database-errors';
import { counted, queryRecorded } from '../audit/recording';
import { BrokerError } from '../broker-error';
import type { Paging, StoredMessage } from '../queue/browse/browse.types';
import { PayloadCipher } from '../queue/log/payload-cipher';
import { NameRules } from '../topics/name-rules';
import type { Partition } from '../topics/partition.entity';
import type { Topic } from '../topics/topic.entity';
import { TopicsService } from '../topics/topics.service';
import { Trace } from './trace.entity';

const TRACE_BYTES_MAX = 64 * 1024;
export const TRACE_NAMES_MAX = 32;
const TRACES_PER_MESSAGE_MAX = 1000;
const FOREIGN_KEY_VIOLATION = '23503';

export type NewTrace = Pick<Trace, 'group' | 'eventType' | 'names' | 'data'>;
/** Its data is decrypted, or null if this broker lacks the key. */
export type OpenTrace = Omit<Trace, 'data' | 'cipherKeyId'> & { readonly data: Buffer | null };

export interface TraceName {
  readonly name: string;
  readonly traces: number;
  readonly messages: number;
  readonly lastSeenAt: Date;
}

export interface Page<Item> {
  readonly items: Item[];
  readonly total: number;
}

const NAMES = `
  WITH named AS (
    SELECT name, count(*) AS traces, count(DISTINCT (partition_id, transaction_id)) AS messages,
      max(created_at) AS "lastSeenAt"
    FROM queueti.traces, unnest(names) name
    WHERE topic_id = ANY ($1) GROUP BY name
  )
  SELECT page.*, counted.total FROM (SELECT count(*) AS total FROM named) counted
  LEFT JOIN (SELECT * FROM named ORDER BY "lastSeenAt" DESC, name LIMIT $2 OFFSET $3) page ON true
  ORDER BY "lastSeenAt" DESC, name`;

const ERASE = `
  WITH deleted AS (
    DELETE FROM queueti.traces
    WHERE topic_id = $1 AND hashtextextended(message_key, 0) = hashtextextended($2, 0) AND message_key = $2 RETURNING 1
  )
  SELECT count(*) FROM deleted`;

@Injectable()
export class TracesService {
  private readonly traces: Repository<Trace>;

  constructor(
    dataSource: DataSource,
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly names: NameRules,
    private readonly cipher: PayloadCipher,
  ) {
    this.traces = dataSource.getRepository(Trace);
  }

  /** Gives the trace's id. */
  async record(message: StoredMessage, trace: NewTrace): Promise<string> {
    this.check(trace);
    const { partition, id: messageId, offset, transactionId = messageId } = message;
    const key = { topicId: partition.topicId, partitionId: partition.id, transactionId };
    if ((await this.traces.countBy({ ...key, messageGoneAt: IsNull() })) >= TRACES_PER_MESSAGE_MAX) {
      throw new BrokerError('conflict', `a message may have at most ${TRACES_PER_MESSAGE_MAX} traces`);
    }
    const encrypted = (await this.topics.ownerOf(partition))?.encrypted;
    const { payload: data, cipherKeyId } = encrypted
      ? this.cipher.seal(trace.data)
      : { payload: trace.data, cipherKeyId: null };
    const names = [...new Set(trace.names)];
    const place = { partitionName: partition.name, partitionPublicId: partition.publicId, messageId, offset };
    const row = this.traces.create({
      ...trace,
      ...key,
      ...place,
      messageKey: message.key,
      names,
      data,
      cipherKeyId,
    });
    try {
      await this.traces.insert(row);
    } catch (error) {
      if (postgresErrorOf(error)?.code !== FOREIGN_KEY_VIOLATION) throw error;
      throw new BrokerError('not_found', 'the topic has been deleted');
    }
    return row.id;
  }

  /** Deletes the traces of the messages with a key, stored or not, and gives their number. */
  async erase(topic: Topic, key: string): Promise<number> {
    const [{ count }] = await queryRecorded<{ count: number }>(
      this.database,
      ERASE,
      [topic.id, key],
      ([row]) => counted(topic.name, row.count),
    );
    return count;
  }

  /** Oldest first. Of a transaction id that has named many messages, the latest traces. */
  async ofMessage({ topicId, id: partitionId }: Partition, transactionId: string): Promise<OpenTrace[]> {
    const traces = await this.traces.find({
      where: { topicId, partitionId, transactionId },
      order: { position: 'DESC' },
      take: TRACES_PER_MESSAGE_MAX,
    });
    return traces.reverse().map((trace) => this.open(trace));
  }

  /** Oldest first. */
  async named(name: string, topicIds: readonly number[], paging: Paging): Promise<Page<OpenTrace>> {
    const [traces, total] = await this.traces
      .createQueryBuilder('trace')
      .orderBy('trace.position')
      .where('trace.names @> :names AND trace.topicId = ANY (:topicIds)', { names: [name], topicIds })
      .limit(paging.limit)
      .offset(paging.offset)
      .getManyAndCount();
    return { items: traces.map((trace) => this.open(trace)), total };
  }

  /** The latest first. */
  async listNames(topicIds: readonly number[], { limit, offset = 0 }: Paging): Promise<Page<TraceName>> {
    const rows = await this.database.query<TraceName & { total: number }>(NAMES, [topicIds, limit, offset]);
    return { items: rows.filter(({ name }) => name), total: rows[0].total };
  }

  private check({ group, eventType, names, data }: NewTrace): void {
    if (data.length > TRACE_BYTES_MAX) {
      throw new BrokerError('too_large', `a trace's data is larger than ${TRACE_BYTES_MAX} bytes`);
    }
    this.names.check('consumer group', group);
    this.names.check('event type', eventType);
    for (const name of names) this.names.check('trace name', name);
  }

  private open({ cipherKeyId, ...trace }: Trace): OpenTrace {
    try {
      return { ...trace, data: this.cipher.open(trace.data, cipherKeyId) };
    } catch (error) {
      if (error instanceof BrokerError) return { ...trace, data: null };
      throw error;
    }
  }
}
