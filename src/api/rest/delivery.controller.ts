import { Body, HttpCode, Param, Post, Res } from '@nestjs/common';
import {
  ApiBody,
  ApiCreatedResponse,
  ApiNoContentResponse,
  ApiOkResponse,
  ApiOperation,
} from '@nestjs/swagger';
import type { Response } from 'express';
import { Access } from '../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../auth/caller';
import { ApiClientName, consumerOfRequest } from '../consumer-of';
import { DequeueService } from '../queue-ti/dequeue.service';
import { EnqueueService } from '../queue-ti/enqueue.service';
import { nackActionOf, SettleService } from '../queue-ti/settle.service';
import {
  AckDto,
  AckWithResultDto,
  DequeuedDto,
  DequeueDto,
  EnqueuedDto,
  EnqueueDto,
  NackDto,
  toDeliveryDtos,
  toNewMessage,
} from './delivery.dto';
import { RestController } from './rest-controller.decorator';
import { ApiErrors } from './rest-error.dto';

const NOT_IN_FLIGHT = { 404: 'The message is unknown, not in flight for the group, or the receipt is stale' };

@RestController('api/messages', 'Messages')
@Access('topic')
export class DeliveryController {
  constructor(
    private readonly enqueues: EnqueueService,
    private readonly dequeues: DequeueService,
    private readonly settles: SettleService,
  ) {}

  @Post()
  @ApiOperation({ summary: 'Publish a message' })
  @ApiCreatedResponse({ type: EnqueuedDto, description: 'Committed' })
  @ApiErrors({
    400: 'A field is missing or wrong, or the topic ends in .dlq',
    413: 'The payload or the metadata is too large',
    422: 'The payload does not fit the schema, or the topic has to be registered first',
    429: 'The topic is at its max_depth',
  })
  async enqueue(@Body() body: EnqueueDto, @CurrentCaller() caller: Caller): Promise<EnqueuedDto> {
    const { id, outcome } = await this.enqueues.one(caller, toNewMessage(body));
    return outcome === 'duplicate' ? { id, duplicate: true } : { id };
  }

  @Post('dequeue')
  @HttpCode(200)
  @ApiOperation({ summary: 'Claim the oldest messages' })
  @ApiClientName()
  @ApiOkResponse({ type: DequeuedDto, description: 'Empty if there is nothing to claim' })
  @ApiErrors({ 400: 'The topic is missing, or the count is out of range' })
  async dequeue(
    @Body() body: DequeueDto,
    @CurrentCaller() caller: Caller,
    @Res({ passthrough: true }) response: Response,
  ): Promise<DequeuedDto> {
    const seconds = body.visibility_timeout_seconds ?? 0;
    const source = {
      topic: body.topic,
      consumerGroup: body.consumer_group ?? undefined,
      partition: body.partition ?? undefined,
      visibilityTimeoutSeconds: seconds > 0 ? seconds : undefined,
    };
    const consumer = consumerOfRequest(response.req, 'rest');
    const claim = await this.dequeues.claim(caller, consumer, source, Math.max(body.count ?? 1, 1), {
      ms: body.wait_ms ?? 0,
      onCancel: (cancel) => (response.closed ? cancel() : void response.once('close', cancel)),
    });
    return { messages: toDeliveryDtos(claim, body.payload_encoding) };
  }

  @Post(':id/ack')
  @HttpCode(204)
  @ApiOperation({ summary: 'Finish a message for a group' })
  @ApiBody({ type: AckWithResultDto, required: false })
  @ApiNoContentResponse({ description: 'Committed' })
  @ApiErrors({ ...NOT_IN_FLIGHT, 413: 'The result is too large', 422: 'The topic keeps no results' })
  ack(
    @Param('id') id: string,
    @Body() body: AckWithResultDto,
    @CurrentCaller() caller: Caller,
  ): Promise<void> {
    return this.settles.one(caller, {
      id,
      action: 'ack',
      result: body.result ?? undefined,
      ...holderOf(body),
    });
  }

  @Post(':id/nack')
  @HttpCode(204)
  @ApiOperation({ summary: 'Fail an attempt: the message is retried, or dead-lettered after its last' })
  @ApiBody({ type: NackDto, required: false })
  @ApiNoContentResponse({ description: 'Committed' })
  @ApiErrors(NOT_IN_FLIGHT)
  nack(@Param('id') id: string, @Body() body: NackDto, @CurrentCaller() caller: Caller): Promise<void> {
    const retryAfterMs = body.retry_after_ms ?? undefined;
    const action = nackActionOf({ release: body.release, deadLetter: body.dead_letter, retryAfterMs });
    return this.settles.one(caller, {
      id,
      action,
      retryAfterMs,
      defaultRetryAfterMs: body.default_retry_after_ms ?? undefined,
      error: body.error ?? undefined,
      ...holderOf(body),
    });
  }
}

function holderOf(body: AckDto): { consumerGroup?: string; receipt?: string } {
  return { consumerGroup: body.consumer_group ?? undefined, receipt: body.receipt ?? undefined };
}
