import { Injectable } from '@nestjs/common';
import { Database } from '../../database/database';
import type { MessageFilter, MessageList, MessagePage, MessagePaging, StoredMessage } from './browse.types';
import { CostlyCache } from './costly-cache';
import { MessageReader, type Places } from './message-reader';
import { countSelected, filterJson } from './selection';

/** Deeper than any topic, and small enough for SQL to add to. */
const OFFSET_MAX = 2 ** 48;

export interface Counting {
  /** If false, the total only goes as far as the page. */
  readonly counted?: boolean;
  /** Count anew, however costly. */
  readonly exact?: boolean;
}

/** Lists messages without consuming them. */
@Injectable()
export class MessageBrowser {
  private readonly counts = new CostlyCache<number>();

  constructor(
    private readonly database: Database,
    private readonly reader: MessageReader,
  ) {}

  newest(filter: MessageFilter, paging: MessagePaging): Promise<MessageList> {
    return this.list(filter, paging, true);
  }

  oldest(filter: MessageFilter, paging: MessagePaging): Promise<MessageList> {
    return this.list(filter, paging, false);
  }

  /** Over thousands of partitions, it may be a little out of date, unless `exact`. */
  async count(filter: MessageFilter, { exact }: Counting = {}): Promise<number> {
    const json = filterJson(filter);
    if (exact) return (await countSelected(this.database, json)).value;
    return this.counts.get(json, () => countSelected(this.database, json));
  }

  forgetCounts(): void {
    this.counts.clear();
  }

  /** The newest first, with a total. */
  async page(
    filter: MessageFilter,
    paging: MessagePaging,
    { counted = true, exact }: Counting = {},
  ): Promise<MessagePage> {
    const [list, total] = await Promise.all([
      this.newest(filter, paging),
      counted ? this.count(filter, { exact }) : 0,
    ]);
    const listed = list.items.length && (paging.offset ?? 0) + list.items.length;
    return { ...list, total: Math.max(total, listed) };
  }

  /** The message with this id or, once that is gone, the latest dead letter or copy made of it. */
  async get(id: string): Promise<StoredMessage | null> {
    const matches = await this.oldest({ ids: [id] }, { limit: 100, payloadBytes: 0 });
    const match = matches.items.find((each) => each.id === id.toLowerCase()) ?? matches.items.at(-1);
    if (!match) return null;
    const places = {
      topics: [match.partition.topicId],
      partitions: [match.partition.id],
      offsets: [match.offset],
    };
    return (await this.reader.read(places, {})).items.at(0) ?? null;
  }

  private async list(
    filter: MessageFilter,
    paging: MessagePaging,
    descending: boolean,
  ): Promise<MessageList> {
    const [places] = await this.database.query<Places>(
      'SELECT * FROM queueti.page_of_offsets($1, $2, $3, $4)',
      [filterJson(filter), descending, paging.limit, Math.min(paging.offset ?? 0, OFFSET_MAX)],
    );
    return this.reader.read(places, { payloadBytes: paging.payloadBytes, group: filter.group });
  }
}
