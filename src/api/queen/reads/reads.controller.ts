import { HttpCode, Post, Req, Res } from '@nestjs/common';
import { ApiBody, ApiOperation } from '@nestjs/swagger';
import type { Request, Response } from 'express';
import { Access } from '../../../auth/access.decorator';
import { callerOf } from '../../../auth/caller';
import {
  type LogName,
  OffsetReader,
  type Read,
  type ReadRequest,
  type WrittenPartition,
} from '../../../queue/browse/offset-reader';
import { DEFAULT_PARTITION } from '../../../topics/topic-names';
import { QueenController, QueenErrors } from '../queen-controller.decorator';
import {
  type Fields,
  fieldsOf,
  invalid,
  listOf,
  optionalInteger,
  optionalText,
  optionalTime,
  requiredText,
} from '../wire/fields';
import { ReplyLike, SAMPLE_ID } from '../wire/reply-like';
import { payloadFields, sendSpliced } from '../wire/splice';
import { QueenChangedDto, QueenFetchDto } from './reads.dto';

const FETCH_ENTRIES_MAX = 1024;
const FETCH_BYTES_MAX = 8 * 2 ** 20;
const CHANGED_ENTRIES_MAX = 64;
const CHANGED_PAGE = 1000;
const UNKNOWN = 'UNKNOWN_TOPIC_OR_PARTITION';
/** No stored name has a NUL character, so these cannot be taken for one. */
const PRIORITY_LOG = /^Default\0(-?[1-9])$/;
const AT = new Date(0);

@QueenController('api/v1', 'Reads by offset')
@Access('topic')
export class ReadsController {
  constructor(private readonly reader: OffsetReader) {}

  @Post('fetch')
  @ApiOperation({ summary: 'Read partitions by offset, without leasing anything' })
  @ApiBody({ type: QueenFetchDto })
  @ReplyLike(200, `An entry can have the \`error\` OFFSET_OUT_OF_RANGE or ${UNKNOWN}`, {
    entries: [
      {
        queue: 'orders',
        partition: DEFAULT_PARTITION,
        records: [{ offset: 0, transactionId: SAMPLE_ID, ts: AT, payload: null }],
        logStartOffset: 0,
        highWatermark: 1,
      },
    ],
  })
  @QueenErrors({ 400: 'An entry is malformed' })
  async fetch(@Req() request: Request, @Res() response: Response): Promise<void> {
    const wanted = readEntries(request, FETCH_ENTRIES_MAX).map(
      ({ queue, partition, offset, maxBytes }): ReadRequest => ({
        topic: queue,
        ...readLogName(partition),
        position: optionalInteger(offset, 'offset', 0, Number.MAX_SAFE_INTEGER) ?? 0,
        bytesMax: readBytes(maxBytes),
      }),
    );
    const reads = await this.reader.read(wanted, readBytes((request.body as Fields).maxBytes));
    sendSpliced(response, 200, { entries: wanted.map((one, index) => fetchedView(one, reads[index])) });
  }

  @Post('partitions/changed')
  @HttpCode(200)
  @ApiOperation({ summary: 'List the partitions that were written since a time' })
  @ApiBody({ type: QueenChangedDto })
  @ReplyLike(200, 'Every write before `safeTime` is counted', {
    safeTime: AT,
    entries: [
      {
        queue: 'orders',
        partitions: [{ name: DEFAULT_PARTITION, id: SAMPLE_ID, lastOffset: 0, logStart: 0, lastWriteAt: AT }],
        next: null,
      },
    ],
  })
  @QueenErrors({ 400: 'An entry is malformed' })
  async changed(@Req() request: Request): Promise<object> {
    const wanted = readEntries(request, CHANGED_ENTRIES_MAX);
    const safeTime = await this.reader.safeTime();
    const entries: object[] = [];
    for (const { queue, ...entry } of wanted) {
      const after = optionalText(entry.after, 'after') ?? '0';
      if (!/^\d{1,15}$/.test(after)) throw invalid("after must be an earlier page's next");
      const limit = Math.min(CHANGED_PAGE, optionalInteger(entry.limit, 'limit', 1) ?? CHANGED_PAGE);
      const since = optionalTime(entry.since, 'since');
      const found = await this.reader.writtenSince(queue, since, {
        afterId: Number(after),
        limit: limit + 1,
      });
      entries.push({
        queue,
        partitions: found?.slice(0, limit).map(changedView) ?? [],
        next: found && found.length > limit ? String(found[limit - 1].id) : null,
        error: found ? undefined : UNKNOWN,
      });
    }
    return { entries, safeTime };
  }
}

/** Also checks that the caller may read each entry's queue. */
function readEntries(request: Request, countMax: number): (Fields & { readonly queue: string })[] {
  return listOf(fieldsOf(request.body, 'request body').entries, 'entries', countMax).map((entry) => {
    const fields = fieldsOf(entry, 'an entry');
    const queue = requiredText(fields.queue, 'queue');
    callerOf(request).require('read', queue);
    return { ...fields, queue };
  });
}

function readBytes(value: unknown): number {
  const bytes = optionalInteger(value, 'maxBytes', 1, Number.MAX_SAFE_INTEGER);
  return Math.min(FETCH_BYTES_MAX, bytes ?? FETCH_BYTES_MAX);
}

function readLogName(name: unknown): LogName {
  const priority = typeof name === 'string' ? PRIORITY_LOG.exec(name)?.[1] : undefined;
  if (priority) return { partition: DEFAULT_PARTITION, priority: Number(priority) };
  return { partition: optionalText(name, 'partition') ?? DEFAULT_PARTITION, priority: 0 };
}

function shownName({ partition, priority }: LogName): string {
  return priority === 0 ? partition : `${partition}\0${priority}`;
}

function fetchedView(request: ReadRequest, read: Read | undefined): object {
  const named = { queue: request.topic, partition: shownName(request) };
  if (!read) return { ...named, records: [], error: UNKNOWN };
  const { start, end, messages } = read;
  return {
    ...named,
    records: messages.map(({ position, transactionId, createdAt, payload }) => ({
      offset: position,
      transactionId,
      ts: createdAt,
      ...payloadFields('payload', payload),
    })),
    logStartOffset: start,
    highWatermark: end,
    error: request.position < start || request.position > end ? 'OFFSET_OUT_OF_RANGE' : undefined,
  };
}

function changedView(written: WrittenPartition): object {
  const { publicId, start, end, writtenAt } = written;
  return {
    name: shownName(written),
    id: publicId,
    lastOffset: end - 1,
    logStart: start,
    lastWriteAt: writtenAt,
  };
}
