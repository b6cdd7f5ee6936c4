import { Injectable } from '@nestjs/common';
import { BrokerError } from '../../broker-error';
import { Settings } from '../../config/settings';
import { Database } from '../../database/database';
import type { Topic } from '../../topics/topic.entity';
import { TopicsService } from '../../topics/topics.service';
import { PayloadCipher } from '../log/payload-cipher';
import type { Settlement, SettleRefusal } from '../queue.types';
import { leaseIdOf } from '../settle/receipts';
import { ResultFinder } from './result-finder';
import type { StoredValue } from './results.types';

export type HeldMessage = Pick<Settlement, 'partition' | 'offset' | 'stamp' | 'group' | 'receipt'>;

const PROGRESS_BYTES_MAX = 4096;

/** Takes what consumers say of their messages. It reads the topic anew, as a cache must not decide on encryption. */
@Injectable()
export class Reports {
  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly finder: ResultFinder,
    private readonly cipher: PayloadCipher,
  ) {}

  async resultSealer(topic: string): Promise<(json: string) => StoredValue> {
    const current = await this.finder.requireKept(topic);
    return (json) => this.seal(current, 'result', json, this.settings.limits.resultBytes);
  }

  async progress(message: HeldMessage, json: string): Promise<'noted' | SettleRefusal> {
    const { partition, offset, stamp, group, receipt } = message;
    const topic = await this.topics.reload(partition.topic);
    if (topic?.id !== partition.topicId) return 'not_held';
    const { bytes, cipherKeyId } = this.seal(topic, 'progress', json, PROGRESS_BYTES_MAX);
    const [{ outcome }] = await this.database.query<{ outcome: 'noted' | SettleRefusal }>(
      'SELECT queueti.report_progress($1, $2, $3, $4, $5, $6, $7, $8) AS outcome',
      [topic.id, group, partition.id, offset, stamp, receipt ? leaseIdOf(receipt) : null, bytes, cipherKeyId],
    );
    return outcome;
  }

  private seal(topic: Topic, field: string, json: string, bytesMax: number): StoredValue {
    const bytes = Buffer.from(json);
    if (bytes.length > bytesMax) {
      throw new BrokerError('too_large', `${field} is ${bytes.length} bytes; the limit is ${bytesMax}`);
    }
    try {
      JSON.parse(json);
    } catch {
      throw new BrokerError('invalid', `${field} must be JSON`);
    }
    if (!topic.encrypted) return { bytes };
    const { payload, cipherKeyId } = this.cipher.seal(bytes);
    return { bytes: payload, cipherKeyId };
  }
}
