import { Get, Query, Res } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import type { Response } from 'express';
import { Access } from '../../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../../auth/caller';
import { DeadLettersService } from '../../../dead-letters/dead-letters.service';
import type { MessageFilter, MessageStatus, StoredMessage } from '../../../queue/browse/browse.types';
import { MessageBrowser } from '../../../queue/browse/message-browser';
import type { Topic } from '../../../topics/topic.entity';
import { readGroup } from '../delivery/ack-entry';
import {
  pagingQuery,
  QueenController,
  QueenErrors,
  QueenQuery,
  type QueryDescriptions,
} from '../queen-controller.decorator';
import { type Fields, invalid } from '../wire/fields';
import { queryPaging, queryText, queryTime } from '../wire/query';
import { sendSpliced } from '../wire/splice';
import { MessageFinder, queueIn } from './message-finder';
import { deadLetterView, isDeadLettered, listedDeadLetter, listedMessage, modeOf } from './message-views';
import { QueenDeadLettersDto, QueenMessageListDto, type QueenPaginationDto } from './messages.dto';

const STATUSES_BY_NAME = new Map<string, MessageStatus[]>([
  ['pending', ['pending']],
  ['processing', ['processing']],
  ['completed', ['complete']],
  ['expired', ['expired']],
]);
const SCAN_PAGE = 1000;
const SCANNED_MAX = 20_000;

const FILTERS: QueryDescriptions = {
  queue: ['string', 'Absent means every queue that the caller may read'],
  partition: ['string', 'By name'],
  namespace: ['string', 'Of the queue'],
  ns: ['string', 'The same as namespace'],
  task: ['string', 'Of the queue'],
  from: ['string', 'ISO 8601, inclusive. For dead letters, of the failure'],
  to: ['string', 'ISO 8601, exclusive'],
};

@QueenController('api/v1', 'Messages')
@Access('topic')
export class MessageListController {
  constructor(
    private readonly finder: MessageFinder,
    private readonly browser: MessageBrowser,
    private readonly deadLetters: DeadLettersService,
  ) {}

  @Get('messages')
  @ApiOperation({ summary: 'List messages without their payloads, newest first' })
  @QueenQuery({
    ...FILTERS,
    status: ['string', 'pending, processing, completed, expired, or dead_letter (also failed)'],
    ...pagingQuery(50),
  })
  @ApiOkResponse({ type: QueenMessageListDto })
  @QueenErrors({ 400: 'A status or time is invalid' })
  async list(@Query() query: Fields, @CurrentCaller() caller: Caller): Promise<QueenMessageListDto> {
    const name = queryText(query, 'status');
    const wantsDeadLetters = name === 'dead_letter' || name === 'failed';
    const queues = wantsDeadLetters
      ? await this.finder.queuesWithReadableDeadLetters(query, caller)
      : await this.finder.readableQueues(query, caller);
    const filter = readFilter(query, queues);
    const pagination = queryPaging(query, 50);
    if (wantsDeadLetters) {
      const { items } = await this.deadLetters.page(filter, { ...pagination, payloadBytes: 0 });
      const messages = items.map((letter) => listedDeadLetter(letter, queueIn(queues, letter.topic)));
      const groups = items.map(({ group }) => ({ group: group ?? '' }));
      return { messages, mode: modeOf(groups), pagination };
    }

    const statuses = name && STATUSES_BY_NAME.get(name);
    if (name && !statuses)
      throw invalid('status must be pending, processing, completed, expired, dead_letter or failed');
    const items = statuses
      ? await this.withStatus({ ...filter, statuses }, pagination)
      : (await this.browser.newest(filter, { ...pagination, payloadBytes: 0 })).items;
    return {
      messages: items.map((message) => listedMessage(message, queueIn(queues, message.partition.topic))),
      mode: modeOf(items.flatMap(({ groups }) => groups)),
      pagination,
    };
  }

  @Get('dlq')
  @ApiOperation({ summary: 'List dead letters, the latest failure first' })
  @QueenQuery({ ...FILTERS, consumerGroup: ['string', 'The group for which it failed'], ...pagingQuery(100) })
  @ApiOkResponse({ type: QueenDeadLettersDto })
  @QueenErrors({ 400: 'A time is invalid' })
  async listDeadLetters(
    @Query() query: Fields,
    @CurrentCaller() caller: Caller,
    @Res() response: Response,
  ): Promise<void> {
    const queues = await this.finder.queuesWithReadableDeadLetters(query, caller);
    const filter = { ...readFilter(query, queues), group: readGroup(queryText(query, 'consumerGroup')) };
    const pagination = queryPaging(query, 100);
    const { items, total } = await this.deadLetters.page(filter, pagination);
    const messages = items.map((letter) => deadLetterView(letter, queueIn(queues, letter.topic)));
    sendSpliced(response, 200, { messages, total, ...pagination, pagination } satisfies QueenDeadLettersDto);
  }

  /** To Queen a message with a dead letter has no other status, so those are left out before paging. */
  private async withStatus(
    filter: MessageFilter,
    { limit, offset }: QueenPaginationDto,
  ): Promise<StoredMessage[]> {
    const newest = async (paging: QueenPaginationDto): Promise<StoredMessage[]> =>
      (await this.browser.newest(filter, { ...paging, payloadBytes: 0 })).items;
    const { total } = await this.deadLetters.page({ topics: filter.topics }, { limit: 1, payloadBytes: 0 });
    if (total === 0) return newest({ limit, offset });

    const kept: StoredMessage[] = [];
    for (let scanned = 0; kept.length < offset + limit;) {
      if (scanned >= SCANNED_MAX) throw invalid('this page lies too deep; narrow the list with from and to');
      const items = await newest({ limit: Math.min(SCAN_PAGE, scanned + offset + limit), offset: scanned });
      if (items.length === 0) break;
      scanned += items.length;
      kept.push(...items.filter((message) => !isDeadLettered(message)));
    }
    return kept.slice(offset, offset + limit);
  }
}

function readFilter(
  query: Fields,
  queues: Map<string, Topic>,
): Pick<MessageFilter, 'topics' | 'partition' | 'from' | 'to'> {
  return {
    topics: [...queues.keys()],
    partition: queryText(query, 'partition'),
    from: queryTime(query, 'from'),
    to: queryTime(query, 'to'),
  };
}
