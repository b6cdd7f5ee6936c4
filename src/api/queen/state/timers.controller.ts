import { Delete, Get, HttpCode, Param, Post, Query, Req } from '@nestjs/common';
import { ApiBody, ApiOperation, ApiParam } from '@nestjs/swagger';
import type { Request } from 'express';
import { Access } from '../../../auth/access.decorator';
import { type Caller, callerOf, CurrentCaller } from '../../../auth/caller';
import { StagedMessages } from '../../../queue/staging/staged-messages';
import { Timers } from '../../../queue/staging/timers';
import { QueenController, QueenErrors, QueenQuery } from '../queen-controller.decorator';
import { type Fields, fieldsOf } from '../wire/fields';
import { withBadRequestCode } from '../wire/operations';
import { pushOptions } from '../wire/push-items';
import { queryInteger, queryText } from '../wire/query';
import { ReplyLike, SAMPLE_ID } from '../wire/reply-like';
import { QueenTimersDto } from './timers.dto';
import { readTimerOperations, timerResultView, timerView } from './timers-wire';

const KEY = ApiParam({ name: 'key', type: String, description: 'It may hold slashes' });
const SAMPLE = timerView('orders', {
  id: SAMPLE_ID,
  key: 'order-7',
  partition: 'Default',
  transactionId: SAMPLE_ID,
  dueAt: new Date(0),
  createdAt: new Date(0),
});

@QueenController('api/v1/timers', 'Timers')
@Access('topic')
export class TimersController {
  constructor(
    private readonly timers: Timers,
    private readonly staged: StagedMessages,
  ) {}

  @Post()
  @HttpCode(200)
  @ApiOperation({ summary: 'Schedule, replace or cancel timers, as one commit' })
  @ApiBody({ type: QueenTimersDto })
  @ReplyLike(200, 'One for each operation', {
    results: [{ index: 0, ok: true, status: 'scheduled', ...SAMPLE }],
  })
  @QueenErrors({ 400: 'An operation is malformed', 409: 'A txn is taken, or a queue is full' })
  change(@Req() request: Request): Promise<object> {
    return withBadRequestCode('timers', async () => {
      const results = await this.apply(fieldsOf(request.body, 'request body').operations, callerOf(request));
      return { results: results.map((result, index) => ({ index, ...result })) };
    });
  }

  @Delete(':queue/*key')
  @ApiOperation({ summary: 'Cancel a timer' })
  @KEY
  @QueenQuery({ txn: ['string', 'Echoed if there is no such timer'] })
  @ReplyLike(200, '`absent` can mean that it has been delivered', { ok: true, status: 'cancelled' })
  cancel(
    @Param('queue') queue: string,
    @Param('key') path: string[],
    @Query() query: Fields,
    @CurrentCaller() caller: Caller,
  ): Promise<object> {
    return withBadRequestCode('timers', async () => {
      const operation = { op: 'cancel', queue, timerKey: path.join('/'), txn: queryText(query, 'txn') };
      return (await this.apply([operation], caller))[0];
    });
  }

  @Get(':queue')
  @ApiOperation({ summary: "List a queue's pending timers, by key" })
  @QueenQuery({
    after: ['string', "The last page's `nextAfter`"],
    limit: ['integer', '100 by default, 1000 at most'],
  })
  @ReplyLike(200, 'Without payloads', { rows: [SAMPLE], truncated: false, nextAfter: null })
  async list(
    @Param('queue') queue: string,
    @Query() query: Fields,
    @CurrentCaller() caller: Caller,
  ): Promise<object> {
    caller.require('read', queue);
    const limit = queryInteger(query, 'limit', 100, 1, 1000);
    const timers = await this.timers.page(queue, queryText(query, 'after') ?? '', limit + 1);
    const truncated = timers.length > limit;
    const rows = timers.slice(0, limit).map((timer) => timerView(queue, timer));
    return { rows, truncated, nextAfter: truncated ? timers[limit - 1].key : null };
  }

  @Get(':queue/*key')
  @ApiOperation({ summary: 'Read a pending timer' })
  @KEY
  @ReplyLike(200, 'The payload is in base64', { found: true, ...SAMPLE, payload: 'e30=' })
  async peek(
    @Param('queue') queue: string,
    @Param('key') path: string[],
    @CurrentCaller() caller: Caller,
  ): Promise<object> {
    caller.require('read', queue);
    const key = path.join('/');
    const message = (await this.staged.page({ topic: queue, key }, { limit: 1 })).items.at(0);
    if (!message) return { found: false, queue, timerKey: key };
    const { transactionId = null, dueAt = null, payload, unreadable } = message;
    return {
      found: true,
      ...timerView(queue, { ...message, key, transactionId, dueAt }),
      payload: payload.toString('base64'),
      encrypted: unreadable,
    };
  }

  private async apply(list: unknown, caller: Caller): Promise<object[]> {
    const operations = readTimerOperations(list, 'operations', caller);
    const request = { settlements: [], messages: [], publishOptions: pushOptions(caller) };
    const { timers } = await this.timers.transact(request, operations);
    return operations.map((operation, index) => timerResultView(operation, timers[index]));
  }
}
