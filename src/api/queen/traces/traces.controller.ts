import { Get, Param, Post, Query, Req, Res } from '@nestjs/common';
import { ApiBody, ApiCreatedResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import type { Request, Response } from 'express';
import { Access } from '../../../auth/access.decorator';
import { Caller, callerOf, CurrentCaller } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import { MessageBrowser } from '../../../queue/browse/message-browser';
import { TopicsService } from '../../../topics/topics.service';
import { type OpenTrace, TRACE_NAMES_MAX, TracesService } from '../../../traces/traces.service';
import { readGroup } from '../delivery/ack-entry';
import { AddressParams, filterOf, MessageFinder } from '../messages/message-finder';
import { storedPayload } from '../messages/message-views';
import { pagingQuery, QueenController, QueenErrors, QueenQuery } from '../queen-controller.decorator';
import { type Fields, invalid, listOf, optionalText, requiredText } from '../wire/fields';
import { shownGroup } from '../wire/group-names';
import { queryPaging } from '../wire/query';
import { readRawBody } from '../wire/raw-body';
import { RawJson, sendSpliced } from '../wire/splice';
import {
  type QueenNamedTraceDto,
  QueenNamedTracesDto,
  QueenNewTraceDto,
  type QueenTraceDto,
  QueenTraceNamesDto,
  QueenTraceRecordedDto,
  QueenTracesDto,
} from './traces.dto';

/** Every trace of a message repeats its payload. */
const PAGE_PAYLOAD_BYTES = 16 * 1024 * 1024;

@QueenController('api/v1/traces', 'Traces')
@Access('topic')
export class TracesController {
  constructor(
    private readonly settings: Settings,
    private readonly traces: TracesService,
    private readonly finder: MessageFinder,
    private readonly browser: MessageBrowser,
    private readonly topics: TopicsService,
  ) {}

  @Post()
  @ApiOperation({ summary: 'Record an event about a stored message' })
  @ApiBody({ type: QueenNewTraceDto })
  @ApiCreatedResponse({ type: QueenTraceRecordedDto })
  @QueenErrors({
    400: 'An id or the data is missing',
    404: 'No such message',
    409: 'The message has too many traces',
    413: 'The data is too large, or has too many names',
  })
  async record(@Req() request: Request): Promise<QueenTraceRecordedDto> {
    const body = readRawBody(request, ['data'], this.settings.limits.jsonDepth);
    const { fields } = body;
    const data = body.raw(fields.data);
    if (!data) throw invalid('data is required');
    const group = readGroup(fields.consumerGroup) ?? '';
    const eventType = optionalText(fields.eventType, 'eventType') ?? 'info';
    const given = typeof fields.traceNames === 'string' ? [fields.traceNames] : (fields.traceNames ?? []);
    const names = listOf(given, 'traceNames', TRACE_NAMES_MAX).flatMap(
      (name) => optionalText(name, 'a trace name') ?? [],
    );

    const address = await this.finder.requireAddress(fields);
    const caller = callerOf(request);
    const { topic } = address.partition;
    if (!caller.may('publish', topic)) caller.requireConsume(topic, group);
    const message = await this.finder.requireNewest(filterOf(address), 0);
    return { success: true, traceId: await this.traces.record(message, { group, eventType, names, data }) };
  }

  @Get('names')
  @ApiOperation({ summary: 'List trace names, the latest first' })
  @QueenQuery(pagingQuery(50))
  @ApiOkResponse({ type: QueenTraceNamesDto })
  async names(@Query() query: Fields, @CurrentCaller() caller: Caller): Promise<QueenTraceNamesDto> {
    const pagination = queryPaging(query, 50);
    const { items, total } = await this.traces.listNames(
      [...(await this.readableTopics(caller)).keys()],
      pagination,
    );
    const names = items.map(({ name, traces, messages, lastSeenAt }) => ({
      trace_name: name,
      trace_count: traces,
      message_count: messages,
      last_seen: lastSeenAt.toISOString(),
    }));
    return { trace_names: names, total, pagination, retention_seconds: this.retentionSeconds };
  }

  @Get('by-name/:name')
  @ApiOperation({ summary: 'List the traces of a name over all queues, oldest first' })
  @QueenQuery(pagingQuery(100))
  @ApiOkResponse({ type: QueenNamedTracesDto })
  async byName(
    @Param('name') name: string,
    @Query() query: Fields,
    @CurrentCaller() caller: Caller,
    @Res() response: Response,
  ): Promise<void> {
    const pagination = queryPaging(query, 100);
    const topics = await this.readableTopics(caller);
    const { items, total } = await this.traces.named(
      requiredText(name, 'name'),
      [...topics.keys()],
      pagination,
    );
    const traces = await this.withMessages(items, topics);
    sendSpliced(response, 200, {
      traces,
      total,
      pagination,
      retention_seconds: this.retentionSeconds,
    } satisfies QueenNamedTracesDto);
  }

  @Get(':partitionId/:transactionId')
  @ApiOperation({ summary: "List a message's traces, oldest first" })
  @AddressParams()
  @ApiOkResponse({ type: QueenTracesDto })
  async ofMessage(
    @Param() params: Fields,
    @CurrentCaller() caller: Caller,
    @Res() response: Response,
  ): Promise<void> {
    caller.requireOnSomeTopic('read');
    const address = await this.finder.address(params);
    if (address) caller.require('read', address.partition.topic);
    const traces = address ? await this.traces.ofMessage(address.partition, address.transactionId) : [];
    sendSpliced(response, 200, { traces: traces.map(traceView) } satisfies QueenTracesDto);
  }

  private get retentionSeconds(): number {
    return this.settings.queue.traceRetentionMs / 1000;
  }

  /** Their names, by id. */
  private async readableTopics(caller: Caller): Promise<Map<number, string>> {
    const readable = caller.filter('read', await this.topics.list(), ({ name }) => name);
    return new Map(readable.map(({ id, name }) => [id, name]));
  }

  private async withMessages(
    traces: readonly OpenTrace[],
    topicNames: Map<number, string>,
  ): Promise<QueenNamedTraceDto[]> {
    if (traces.length === 0) return [];
    const topicOf = ({ topicId }: OpenTrace): string => topicNames.get(topicId) as string;
    const topics = [...new Set(traces.map(topicOf))];
    const ids = [...new Set(traces.map(({ messageId }) => messageId))];
    const { items } = await this.browser.oldest({ topics, ids }, { limit: ids.length });
    const messages = new Map(items.map((message) => [message.id, message]));

    let bytesLeft = PAGE_PAYLOAD_BYTES;
    return traces.map((trace) => {
      const message = messages.get(trace.messageId);
      bytesLeft -= message?.payload.length ?? 0;
      return {
        ...traceView(trace),
        message_id: trace.messageId,
        transaction_id: trace.transactionId,
        partition_id: trace.partitionPublicId,
        queue_name: topicOf(trace),
        partition_name: trace.partitionName,
        message_payload: null,
        ...(message && bytesLeft >= 0 ? storedPayload('message_payload', message) : {}),
      };
    });
  }
}

function traceView(trace: OpenTrace): QueenTraceDto {
  return {
    id: trace.id,
    event_type: trace.eventType,
    data: trace.data && new RawJson(trace.data),
    consumer_group: shownGroup(trace.group),
    worker_id: null,
    created_at: trace.createdAt.toISOString(),
    trace_names: trace.names,
  };
}
