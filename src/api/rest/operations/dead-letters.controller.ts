import { Body, Get, HttpCode, Post, Query, Req } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Audited } from '../../audited.decorator';
import type { Request } from 'express';
import { Access } from '../../../auth/access.decorator';
import { Caller, callerOf, CurrentCaller, type TopicAction } from '../../../auth/caller';
import type { DeadLetterFilter } from '../../../dead-letters/dead-letter.types';
import { DeadLettersService } from '../../../dead-letters/dead-letters.service';
import { BrokerError } from '../../../broker-error';
import { deadLetterTopicOf, isDeadLetterTopic, sourceTopicOf } from '../../../topics/topic-names';
import { TopicsService } from '../../../topics/topics.service';
import { RestController } from '../rest-controller.decorator';
import { ApiErrors } from '../rest-error.dto';
import {
  DeadLetterErrorsQuery,
  type DeadLetterFilterDto,
  DeadLetterPageDto,
  DeadLetterRequeueDto,
  DeadLetterSelectionDto,
  DeadLettersQuery,
  DiscardedDto,
  ErrorCountsDto,
  RequeuedDto,
  targetGroupOf,
  toDeadLetterDto,
  toDeadLetterFilter,
  toErrorCountDto,
} from './dead-letters.dto';
import { toCounting } from './messages.dto';
import { toPageDto, toPaging } from './paging.dto';
import { toSearchPageDto, toSearchRequest } from './search.dto';

const READ = 'Needs `read` on `<topic>.dlq`.';
const MAY_BE_EMPTY = ['error', 'to_group'];
const WRITE = 'Takes those that meet every condition given. Needs `write` on `<topic>.dlq`.';
/** For the audit log, which keeps only that a key was given. An error can quote a payload. */
const SELECTION = ['ids', 'all', 'group', 'to_group', 'partition', 'key', 'from', 'to'];

@RestController('api/dead-letters', 'Dead letters')
@Access('topic')
@ApiErrors({ 400: 'A condition is wrong or missing' })
export class DeadLettersController {
  constructor(
    private readonly deadLetters: DeadLettersService,
    private readonly topics: TopicsService,
  ) {}

  @Get()
  @ApiOperation({ summary: 'List dead letters, the latest failure first', description: READ })
  @ApiOkResponse({ type: DeadLetterPageDto })
  async list(@Query() query: DeadLettersQuery, @CurrentCaller() caller: Caller): Promise<DeadLetterPageDto> {
    const filter = await this.permitted('read', query, caller);
    const search = toSearchRequest(query);
    if (search) {
      const found = await this.deadLetters.search(filter, search);
      return {
        items: found.items.map((letter) => toDeadLetterDto(letter, query)),
        ...toSearchPageDto(found, query),
      };
    }
    const page = await this.deadLetters.page(filter, toPaging(query), toCounting(query));
    return { items: page.items.map((letter) => toDeadLetterDto(letter, query)), ...toPageDto(page, query) };
  }

  @Get('errors')
  @ApiOperation({
    summary: 'Count dead letters by topic and error, the most frequent first',
    description: READ,
  })
  @ApiOkResponse({ type: ErrorCountsDto })
  async errors(
    @Query() query: DeadLetterErrorsQuery,
    @CurrentCaller() caller: Caller,
  ): Promise<ErrorCountsDto> {
    const { errors, total, examined } = await this.deadLetters.byError(
      await this.permitted('read', query, caller),
      query.limit,
    );
    return { items: errors.map(toErrorCountDto), total, examined };
  }

  @Post('requeue')
  @Audited('message.requeue', ...SELECTION)
  @HttpCode(200)
  @ApiOperation({ summary: 'Give dead letters back to the groups that failed them', description: WRITE })
  @ApiOkResponse({ type: RequeuedDto })
  @ApiErrors({ 422: 'The group that one of them would go to does not exist; none is moved' })
  async requeue(@Body() body: DeadLetterRequeueDto, @Req() request: Request): Promise<RequeuedDto> {
    return {
      requeued: await this.deadLetters.requeue(await this.selected(body, request), targetGroupOf(body)),
    };
  }

  @Post('discard')
  @Audited('message.discard', ...SELECTION)
  @HttpCode(200)
  @ApiOperation({ summary: 'Delete dead letters', description: WRITE })
  @ApiOkResponse({ type: DiscardedDto })
  async discard(@Body() body: DeadLetterSelectionDto, @Req() request: Request): Promise<DiscardedDto> {
    return { discarded: await this.deadLetters.discard(await this.selected(body, request)) };
  }

  private async selected(body: DeadLetterSelectionDto, request: Request): Promise<DeadLetterFilter> {
    const filter = await this.permitted('write', body, callerOf(request));
    // A list takes an empty filter for none, which here would widen what is deleted or moved.
    for (const [key, value] of Object.entries((request.body ?? {}) as object)) {
      if (value === '' && !MAY_BE_EMPTY.includes(key.toLowerCase())) {
        throw new BrokerError('invalid', `${key} is empty: give it a value, or leave it out`);
      }
    }
    if (!body.topic && !body.id && !body.ids && !body.all) {
      throw new BrokerError('invalid', 'give topic or ids, or all: true to act on every topic');
    }
    if (body.id && body.ids) throw new BrokerError('invalid', 'give id or ids, not both');
    return { ...filter, ids: body.ids ?? filter.ids };
  }

  private async permitted(
    action: TopicAction,
    dto: DeadLetterFilterDto,
    caller: Caller,
  ): Promise<DeadLetterFilter> {
    const holders = dto.topic
      ? [deadLetterTopicOf(sourceTopicOf(dto.topic))]
      : (await this.topics.list()).map(({ name }) => name).filter(isDeadLetterTopic);
    if (dto.topic) caller.require(action, holders[0]);
    const topics = caller.filter(action, holders, (name) => name).map(sourceTopicOf);
    return { ...toDeadLetterFilter(dto), topics };
  }
}
