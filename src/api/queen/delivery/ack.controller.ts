import { Body, HttpCode, Param, Post, Req, Res } from '@nestjs/common';
import { ApiBody, ApiExtraModels, ApiOkResponse, ApiOperation, getSchemaPath } from '@nestjs/swagger';
import type { Request, Response } from 'express';
import { Access } from '../../../auth/access.decorator';
import { Caller, callerOf, CurrentCaller } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import { QueueService } from '../../../queue/queue.service';
import type { Settled } from '../../../queue/queue.types';
import { QueenController, QueenErrors } from '../queen-controller.decorator';
import { QueenError } from '../queen-error';
import { fieldsOf, listOf, optionalInteger } from '../wire/fields';
import { batchAckWantsClientForm } from '../wire/reply-form';
import { sendJson } from '../wire/splice';
import { type AckEntry, readAckEntry, readGroup } from './ack-entry';
import { AckResolver, type Resolved } from './ack-resolver';
import {
  QueenAckDto,
  QueenAckedDto,
  QueenAckResultDto,
  QueenBatchAckDto,
  QueenBatchAckedDto,
  QueenExtendDto,
  QueenExtendedDto,
} from './ack.dto';

const NOT_FOUND = 'the ack is unresolvable: the message is unknown, or has not been delivered to this group';
const LEASE_LOST = 'the lease is invalid or expired';
const ALREADY_SETTLED = 'the message is already settled, so the lease no longer holds it';

@QueenController('api/v1', 'Delivery')
@Access('topic')
export class AckController {
  constructor(
    private readonly settings: Settings,
    private readonly resolver: AckResolver,
    private readonly queue: QueueService,
  ) {}

  @Post('ack')
  @ApiOperation({ summary: 'Settle one message' })
  @ApiBody({ type: QueenAckDto })
  @ApiOkResponse({ type: QueenAckedDto })
  @QueenErrors({ 400: 'An id is missing, or the status is unknown', 404: NOT_FOUND, 410: LEASE_LOST })
  async ack(@Req() request: Request, @Res() response: Response): Promise<void> {
    const entry = readAckEntry(fieldsOf(request.body, 'request body'), undefined);
    const [result] = await this.settle([entry], callerOf(request));
    const reply: QueenAckedDto = { ...result, acknowledged: result.success };
    if (result.error === NOT_FOUND) throw new QueenError('not_found', NOT_FOUND, 'MESSAGE_NOT_FOUND', reply);
    if (result.error) throw new QueenError('lease_lost', result.error, undefined, reply);
    sendJson(response, 200, JSON.stringify(reply));
  }

  @Post('ack/batch')
  @ApiOperation({ summary: 'Settle several messages, each on its own' })
  @ApiBody({ type: QueenBatchAckDto })
  @ApiExtraModels(QueenBatchAckedDto)
  @ApiOkResponse({
    description: 'An array if `consumerGroup` and every `error` are present, as from clients; else an object',
    schema: {
      oneOf: [
        { $ref: getSchemaPath(QueenBatchAckedDto) },
        { type: 'array', items: { $ref: getSchemaPath(QueenAckResultDto) } },
      ],
    },
  })
  @QueenErrors({ 400: 'An entry is malformed; none is applied' })
  async ackBatch(@Req() request: Request, @Res() response: Response): Promise<void> {
    const { limits, queen } = this.settings;
    const body = fieldsOf(request.body, 'request body');
    const group = readGroup(body.consumerGroup);
    const fields = listOf(body.acknowledgments, 'acknowledgments', limits.popMessages).map((entry) =>
      fieldsOf(entry, 'an acknowledgment'),
    );
    const entries = fields.map((entry) => readAckEntry(entry, group));
    const results = await this.settle(entries, callerOf(request));
    const clientForm = batchAckWantsClientForm(queen.replies, body, fields);
    sendJson(response, 200, JSON.stringify(clientForm ? results : summaryOf(results)));
  }

  @Post('lease/:leaseId/extend')
  @HttpCode(200)
  @ApiOperation({ summary: 'Renew a lease, on all of its partitions' })
  @ApiBody({ type: QueenExtendDto, required: false })
  @ApiOkResponse({ type: QueenExtendedDto })
  @QueenErrors({ 410: LEASE_LOST })
  async extend(
    @Param('leaseId') leaseId: string,
    @Body() body: unknown,
    @CurrentCaller() caller: Caller,
  ): Promise<QueenExtendedDto> {
    const seconds = optionalInteger(fieldsOf(body, 'request body').seconds, 'seconds') ?? 60;
    const endMs = await this.queue.extend(leaseId, seconds * 1000, ({ topic, group }) =>
      caller.requireConsume(topic, group),
    );
    if (!endMs) throw new QueenError('lease_lost', LEASE_LOST, undefined, { extended: false, renewed: 0 });
    const expiresAt = new Date(endMs).toISOString();
    return { success: true, extended: true, renewed: 1, leaseId, newExpiresAt: expiresAt, expiresAt };
  }

  private async settle(entries: readonly AckEntry[], caller: Caller): Promise<QueenAckResultDto[]> {
    const resolved = await this.resolver.resolve(entries, caller);
    const settled = await this.queue.settle(resolved.filter((one) => typeof one === 'object'));
    let next = 0;
    return resolved.map((one, index) => {
      const known = typeof one === 'object' ? one : undefined;
      const result = known && settled[next++];
      const error = refusalOf(one, result);
      return {
        index,
        transactionId: entries[index].transactionId,
        success: error === null,
        error,
        queueName: known?.partition.topic ?? null,
        partitionName: known?.partition.name ?? null,
        leaseReleased: result?.partitionFreed ?? false,
        dlq: result?.outcome === 'dead_lettered',
      };
    });
  }
}

function refusalOf(resolved: Resolved, result: Settled | undefined): string | null {
  if (typeof resolved === 'string') return resolved === 'stale' ? LEASE_LOST : NOT_FOUND;
  if (result?.accepted) return null;
  // With a lease, a repeat cannot be told from a late ack of what another consumer has since settled.
  if (result?.outcome === 'already_settled') return resolved.receipt ? ALREADY_SETTLED : null;
  return resolved.receipt ? LEASE_LOST : NOT_FOUND;
}

function summaryOf(results: QueenAckResultDto[]): QueenBatchAckedDto {
  const acknowledged = results.filter(({ success }) => success).length;
  const failed = results.length - acknowledged;
  return { success: failed === 0, acknowledged, failed, results };
}
