import { Body, Delete, HttpCode, Param, Post, Res } from '@nestjs/common';
import { ApiBody, ApiNoContentResponse, ApiOperation } from '@nestjs/swagger';
import type { Response } from 'express';
import { Audited, EVERY_FIELD } from '../../audited.decorator';
import { Access } from '../../../auth/access.decorator';
import { type AccessEnd, type Caller, CurrentCaller } from '../../../auth/caller';
import { normalizeGroupName } from '../../../consumer-groups/group-names';
import { BrokerError } from '../../../broker-error';
import { WINDOW_DURATION_MS_MIN, WINDOW_TOPICS_MAX } from '../../../streams/stream-limits';
import { type WindowHolder, WindowLeases } from '../../../streams/windows/window-leases';
import { type DeliveredWindow, WindowPoller } from '../../../streams/windows/window-poller';
import {
  type WindowStreamDefinition,
  WindowStreamsService,
} from '../../../streams/windows/window-streams.service';
import { QueenController, QueenErrors } from '../queen-controller.decorator';
import { QueenError } from '../queen-error';
import {
  type Fields,
  fieldsOf,
  invalid,
  isUuid,
  listOf,
  optionalBoolean,
  optionalInteger,
  optionalText,
  optionalTime,
  requiredText,
} from '../wire/fields';
import { ReplyLike } from '../wire/reply-like';
import { payloadFields, sendSpliced } from '../wire/splice';
import {
  DEFINED,
  DURATION_MS,
  EXTEND_MS,
  GRACE_MS,
  LEASE_MS,
  POLLED,
  QueenAckWindowDto,
  QueenDefineStreamDto,
  QueenPollWindowDto,
  QueenRenewWindowDto,
  QueenSeekWindowsDto,
  WAIT_MS_MAX,
} from './windows.dto';

const LEASE_GONE = 'the lease on this window is invalid or has expired';

@QueenController('api/v1/stream', 'Windowed streams')
@Access('topic')
export class WindowsController {
  constructor(
    private readonly streams: WindowStreamsService,
    private readonly poller: WindowPoller,
    private readonly leases: WindowLeases,
  ) {}

  @Post('define')
  @Audited('stream.define', EVERY_FIELD)
  @ApiOperation({ summary: 'Define or redefine a stream of tumbling windows' })
  @ApiBody({ type: QueenDefineStreamDto })
  @ReplyLike(201, 'The id stays the same for a name', DEFINED)
  @QueenErrors({ 400: 'A field is missing or invalid' })
  async define(@Body() body: unknown, @CurrentCaller() caller: Caller): Promise<typeof DEFINED> {
    const definition = readDefinition(fieldsOf(body, 'request body'));
    const stored = await this.streams.find(definition.name);
    for (const topic of [...definition.topics, ...(stored?.topics ?? [])]) caller.require('admin', topic);
    const { id, name } = await this.streams.define(definition);
    return { success: true, stream_id: id, name };
  }

  @Delete(':name')
  @Audited('stream.delete', 'name')
  @ApiOperation({ summary: 'Delete a stream and its groups, but no messages' })
  @ReplyLike(200, 'Also for an unknown name', { success: true, name: 'sales', existed: true })
  async remove(@Param('name') name: string, @CurrentCaller() caller: Caller): Promise<object> {
    caller.requireOnSomeTopic('admin');
    const stream = await this.streams.find(name);
    for (const topic of stream?.topics ?? []) caller.require('admin', topic);
    if (stream) await this.streams.remove(stream);
    return { success: true, name, existed: stream !== null };
  }

  @Post('poll')
  @ApiOperation({ summary: 'Lease the next closed window, waiting for one if need be' })
  @ApiBody({ type: QueenPollWindowDto })
  @ReplyLike(200, 'With `partial`, more of the same time slice follows', POLLED)
  @ApiNoContentResponse({ description: 'No window closed in time' })
  @QueenErrors({ 404: 'The stream is not defined' })
  async poll(
    @Body() body: unknown,
    @CurrentCaller() caller: Caller,
    @Res() response: Response,
  ): Promise<void> {
    const fields = fieldsOf(body, 'request body');
    const { stream, group } = readStreamAndGroup(fields);
    const waitMs = Math.min(optionalInteger(fields.timeout, 'timeout') ?? WAIT_MS_MAX, WAIT_MS_MAX);
    const holder = { topics: [] as string[], group };
    const admit = ({ topics }: WindowStreamDefinition): void =>
      requireConsumer(caller, Object.assign(holder, { topics }));

    const left = new AbortController();
    const leave = (end?: AccessEnd): void => left.abort(end);
    if (response.destroyed) leave();
    response.once('close', () => leave());
    const unwatch = caller.watch(() => requireConsumer(caller, holder), leave);
    const window = await this.poller
      .poll({ stream, group, waitMs, admit, signal: left.signal })
      .finally(unwatch);

    if (window) sendSpliced(response, 200, { window: windowView(window) });
    else if (left.signal.reason instanceof BrokerError) throw left.signal.reason;
    else response.status(204).end();
  }

  @Post('renew-lease')
  @HttpCode(200)
  @ApiOperation({ summary: "Extend a window's lease" })
  @ApiBody({ type: QueenRenewWindowDto })
  @ReplyLike(200, 'A lease never gets shorter', { success: true, lease_expires_at: new Date(0) })
  @QueenErrors({ 404: 'The lease has ended' })
  async renew(@Body() body: unknown, @CurrentCaller() caller: Caller): Promise<object> {
    const fields = fieldsOf(body, 'request body');
    const receipt = requiredText(fields.leaseId, 'leaseId');
    const ms = optionalInteger(fields.extend_ms, 'extend_ms', 1) ?? EXTEND_MS;
    const expiresAt = (await this.isLive(receipt, caller)) && (await this.leases.extend(receipt, ms));
    if (!expiresAt) throw new QueenError('not_found', LEASE_GONE, 'LEASE_EXPIRED');
    return { success: true, lease_expires_at: expiresAt };
  }

  @Post('ack')
  @HttpCode(200)
  @ApiOperation({ summary: 'Finish a window, or hand it back' })
  @ApiBody({ type: QueenAckWindowDto })
  @ReplyLike(200, '`acked` is false for a window that was handed back', { success: true, acked: true })
  @QueenErrors({ 400: 'The lease has ended, or is not on this window' })
  async ack(@Body() body: unknown, @CurrentCaller() caller: Caller): Promise<object> {
    const fields = fieldsOf(body, 'request body');
    const lease = {
      id: requiredText(fields.windowId, 'windowId'),
      receipt: requiredText(fields.leaseId, 'leaseId'),
    };
    const acked = optionalBoolean(fields.success, 'success') ?? true;
    const held = isUuid(lease.id) && (await this.isLive(lease.receipt, caller));
    if (!held || !(await this.leases.settle(lease, acked ? 'ack' : 'release'))) {
      throw new QueenError('invalid', LEASE_GONE, 'LEASE_EXPIRED');
    }
    return { success: true, acked };
  }

  @Post('seek')
  @Audited('stream.seek', 'streamName', 'consumerGroup', 'timestamp')
  @HttpCode(200)
  @ApiOperation({ summary: 'Move a group to the window that holds a time' })
  @ApiBody({ type: QueenSeekWindowsDto })
  @ReplyLike(200, "The group's leases are cancelled", { success: true })
  @QueenErrors({ 400: 'The time is missing, invalid or in the future', 404: 'The stream is not defined' })
  async seek(@Body() body: unknown, @CurrentCaller() caller: Caller): Promise<object> {
    const fields = fieldsOf(body, 'request body');
    const { stream: name, group } = readStreamAndGroup(fields);
    const at = optionalTime(fields.timestamp, 'timestamp');
    if (!at) throw invalid('timestamp is required');
    const stream = await this.streams.get(name);
    requireConsumer(caller, { topics: stream.topics, group });
    await this.streams.seek(stream, group, at);
    return { success: true };
  }

  /** Refuses a caller who could not have been given the lease. */
  private async isLive(receipt: string, caller: Caller): Promise<boolean> {
    const holder = isUuid(receipt) ? await this.leases.holderOf(receipt) : null;
    if (holder) requireConsumer(caller, holder);
    return holder !== null;
  }
}

function requireConsumer(caller: Caller, { topics, group }: WindowHolder): void {
  for (const topic of topics) caller.requireConsume(topic, group);
}

function readStreamAndGroup(fields: Fields): { stream: string; group: string } {
  return {
    stream: requiredText(fields.streamName, 'streamName'),
    group: normalizeGroupName(optionalText(fields.consumerGroup, 'consumerGroup')),
  };
}

function readDefinition(fields: Fields): WindowStreamDefinition {
  const name = requiredText(fields.name, 'name');
  const sources = listOf(fields.source_queue_names, 'source_queue_names', WINDOW_TOPICS_MAX);
  if (sources.length === 0) throw invalid('source_queue_names must name a queue');
  if ((fields.window_type ?? 'tumbling') !== 'tumbling') throw invalid('window_type must be tumbling');
  return {
    name,
    namespace: optionalText(fields.namespace, 'namespace') ?? '',
    topics: [...new Set(sources.map((source) => requiredText(source, 'a source queue name')))],
    partitioned: optionalBoolean(fields.partitioned, 'partitioned') ?? false,
    durationMs:
      optionalInteger(fields.window_duration_ms, 'window_duration_ms', WINDOW_DURATION_MS_MIN) ?? DURATION_MS,
    graceMs: optionalInteger(fields.window_grace_period_ms, 'window_grace_period_ms') ?? GRACE_MS,
    leaseMs: optionalInteger(fields.window_lease_timeout_ms, 'window_lease_timeout_ms', 1) ?? LEASE_MS,
  };
}

function windowView({ id, receipt, key, startAt, endAt, partial, messages }: DeliveredWindow): object {
  return {
    id,
    leaseId: receipt,
    key: key || null,
    start: startAt,
    end: endAt,
    partial,
    messages: messages.map((message) => ({
      id: message.id,
      queue: message.topic,
      partition: message.partition,
      ...payloadFields('data', message.payload),
      created_at: message.createdAt,
    })),
  };
}
