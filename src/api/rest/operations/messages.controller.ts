import { Body, Get, HttpCode, Param, Post, Query } from '@nestjs/common';
import { ApiBody, ApiNoContentResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Audited } from '../../audited.decorator';
import { Access } from '../../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../../auth/caller';
import { DeadLettersService } from '../../../dead-letters/dead-letters.service';
import { BrokerError } from '../../../broker-error';
import type { StoredMessage } from '../../../queue/browse/browse.types';
import { MessageBrowser } from '../../../queue/browse/message-browser';
import { StagedMessages } from '../../../queue/staging/staged-messages';
import type { StagedMessage } from '../../../queue/staging/staging.types';
import { MessageSearch } from '../../../search/message-search';
import { TopicsService } from '../../../topics/topics.service';
import { RestController } from '../rest-controller.decorator';
import { ApiErrors } from '../rest-error.dto';
import { RequeueTargetDto, targetGroupOf } from './dead-letters.dto';
import {
  EncodingQuery,
  MessageDto,
  MessagePageDto,
  MessagesQuery,
  toCounting,
  toMessageDto,
  toMessageFilter,
} from './messages.dto';
import { toPageDto, toPaging } from './paging.dto';
import { toScheduledDto, toStagedFilter } from './scheduled.dto';
import { toSearchPageDto, toSearchRequest } from './search.dto';

@RestController('api/messages', 'Messages')
@Access('topic')
export class MessagesController {
  constructor(
    private readonly browser: MessageBrowser,
    private readonly staged: StagedMessages,
    private readonly searches: MessageSearch,
    private readonly deadLetters: DeadLettersService,
    private readonly topics: TopicsService,
  ) {}

  @Get()
  @ApiOperation({
    summary: 'List messages, newest first, without consuming them',
    description: 'Needs `read` on the topic, or on `*` if none is named.',
  })
  @ApiOkResponse({ type: MessagePageDto })
  @ApiErrors({ 400: 'A filter is wrong' })
  async list(@Query() query: MessagesQuery, @CurrentCaller() caller: Caller): Promise<MessagePageDto> {
    if (query.topic === undefined) caller.requireOnEveryTopic('read');
    else caller.require('read', query.topic);
    const scheduled = await this.listScheduled(query);
    if (scheduled) return scheduled;
    const [filter, search] = [toMessageFilter(query), toSearchRequest(query)];
    const show = (messages: StoredMessage[]): Promise<MessageDto[]> =>
      Promise.all(messages.map((message) => this.show(message, query, caller)));
    if (search) {
      const found = await this.searches.search(filter, search);
      return { items: await show(found.items), ...toSearchPageDto(found, query) };
    }
    const page = await this.browser.page(filter, toPaging(query), toCounting(query));
    return { items: await show(page.items), ...toPageDto(page, query) };
  }

  @Get(':id')
  @ApiOperation({
    summary: 'Get a message, with its state in each group',
    description: 'Once the message is gone, its id gives the latest dead letter or copy made of it.',
  })
  @ApiOkResponse({ type: MessageDto })
  @ApiErrors({ 404: 'No such message is stored' })
  async get(
    @Param('id') id: string,
    @Query() query: EncodingQuery,
    @CurrentCaller() caller: Caller,
  ): Promise<MessageDto> {
    caller.requireOnSomeTopic('read');
    // Staging first: a message only ever moves from there to the log.
    const scheduled = await this.staged.get(id);
    if (scheduled) {
      caller.require('read', scheduled.topic);
      return this.showScheduled(scheduled, query);
    }
    const message = await this.browser.get(id);
    if (!message) throw new BrokerError('not_found', 'message not found');
    caller.require('read', message.partition.topic);
    return this.show(message, query, caller);
  }

  @Post(':id/requeue')
  @Audited('message.requeue', 'id', 'group', 'to_group')
  @HttpCode(204)
  @ApiOperation({
    summary: 'Give a dead letter, or a failed or expired message, back to its groups',
    description:
      "Takes the dead letter's id or the original's. Needs `write` on the topic that holds it now.",
  })
  @ApiNoContentResponse({ description: 'Requeued, under a new id' })
  @ApiBody({ type: RequeueTargetDto, required: false })
  @ApiErrors({
    404: 'It is unknown, or is not a dead letter, failed or expired',
    422: 'The group that it would go to does not exist',
  })
  requeue(
    @Param('id') id: string,
    @Body() body: RequeueTargetDto,
    @CurrentCaller() caller: Caller,
  ): Promise<void> {
    return this.deadLetters.requeueOne(id, (topic) => caller.require('write', topic), targetGroupOf(body));
  }

  /** Null if the list is the log's. An id finds its message on either side. */
  private async listScheduled(query: MessagesQuery): Promise<MessagePageDto | null> {
    const { status = 'all', id, group, search } = query;
    const isNamed = status === 'all' && id !== undefined && !(group ?? search);
    if (status !== 'scheduled' && !isNamed) return null;
    const page = await this.staged.page(toStagedFilter(query), toPaging(query));
    if (isNamed && page.total === 0) return null;
    const items = await Promise.all(page.items.map((message) => this.showScheduled(message, query)));
    return { items, ...toPageDto(page, query) };
  }

  private async showScheduled(message: StagedMessage, encoding: EncodingQuery): Promise<MessageDto> {
    const topic = await this.topics.find(message.topic);
    return toScheduledDto(message, topic ? this.topics.policyOf(topic).maxAttempts : 0, encoding);
  }

  private async show(message: StoredMessage, encoding: EncodingQuery, caller: Caller): Promise<MessageDto> {
    const topic = await this.topics.ownerOf(message.partition);
    return toMessageDto(message, topic ? this.topics.policyOf(topic).maxAttempts : 0, encoding, caller);
  }
}
