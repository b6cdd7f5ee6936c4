import type { Metadata, ServerUnaryCall } from '@grpc/grpc-js';
import { Controller, UseFilters } from '@nestjs/common';
import { GrpcMethod } from '@nestjs/microservices';
import { Access } from '../../auth/access.decorator';
import { callerOf } from '../../auth/caller';
import { consumerOfCall } from '../consumer-of';
import { DequeueService, type Wait } from '../queue-ti/dequeue.service';
import { EnqueueService } from '../queue-ti/enqueue.service';
import { SettleService } from '../queue-ti/settle.service';
import { encodeBatch, encodeEach } from './batch-codec';
import { GrpcErrorFilter, NoMessages } from './grpc-error.filter';
import type * as wire from './grpc-messages';
import { QUEUE_SERVICE } from './grpc-options';
import {
  toAck,
  toAcks,
  toBatchEnqueueResponse,
  toBatchSettleResponse,
  toNack,
  toNewMessage,
  toTimestamp,
} from './translate';

/** The unary calls of `queue.QueueService`. */
@Controller()
@Access('topic')
@UseFilters(GrpcErrorFilter)
export class QueueController {
  constructor(
    private readonly enqueues: EnqueueService,
    private readonly dequeues: DequeueService,
    private readonly settles: SettleService,
  ) {}

  @GrpcMethod(QUEUE_SERVICE)
  async enqueue(request: wire.EnqueueRequest, metadata: Metadata): Promise<wire.EnqueueResponse> {
    const { id, outcome } = await this.enqueues.one(callerOf(metadata), toNewMessage(request));
    return outcome === 'duplicate' ? { id, duplicate: true } : { id };
  }

  @GrpcMethod(QUEUE_SERVICE)
  async batchEnqueue(
    request: wire.BatchEnqueueRequest,
    metadata: Metadata,
  ): Promise<wire.BatchEnqueueResponse> {
    const { topic, batchId, afterBatchId } = request;
    const messages = request.messages.map((message) => toNewMessage(message, topic));
    return toBatchEnqueueResponse(
      await this.enqueues.many(callerOf(metadata), messages, { batchId, afterBatchId }),
    );
  }

  @GrpcMethod(QUEUE_SERVICE)
  async cancel({ id }: wire.CancelRequest, metadata: Metadata): Promise<object> {
    await this.enqueues.cancel(callerOf(metadata), id);
    return {};
  }

  @GrpcMethod(QUEUE_SERVICE)
  async dequeue(
    request: wire.DequeueRequest,
    metadata: Metadata,
    call: ServerUnaryCall<unknown, unknown>,
  ): Promise<Buffer> {
    const claim = await this.dequeues.claim(callerOf(metadata), consumerOfCall(metadata, call), request, 1);
    const message = encodeEach(claim).at(0);
    if (!message) throw new NoMessages();
    return message;
  }

  @GrpcMethod(QUEUE_SERVICE)
  async batchDequeue(
    request: wire.BatchDequeueRequest,
    metadata: Metadata,
    call: ServerUnaryCall<unknown, unknown>,
  ): Promise<Buffer> {
    const caller = callerOf(metadata);
    const wait: Wait = {
      ms: request.waitMs ?? 0,
      onCancel: (cancel) => (call.cancelled ? cancel() : void call.once('cancelled', cancel)),
    };
    try {
      const claim = await this.dequeues.claim(
        caller,
        consumerOfCall(metadata, call),
        request,
        request.count,
        wait,
      );
      return encodeBatch(claim, claim.acked ?? 0);
    } finally {
      // The event also follows every answer, and aborting a signal is not cheap.
      call.removeAllListeners('cancelled');
    }
  }

  @GrpcMethod(QUEUE_SERVICE)
  async ack(request: wire.AckRequest, metadata: Metadata): Promise<object> {
    await this.settles.one(callerOf(metadata), toAck(request));
    return {};
  }

  @GrpcMethod(QUEUE_SERVICE)
  async nack(request: wire.NackRequest, metadata: Metadata): Promise<object> {
    await this.settles.one(callerOf(metadata), toNack(request));
    return {};
  }

  @GrpcMethod(QUEUE_SERVICE)
  async batchAck(request: wire.BatchAckRequest, metadata: Metadata): Promise<wire.BatchSettleResponse> {
    const caller = callerOf(metadata);
    const acks = toAcks(request);
    if (request.ackReceipt)
      return { failures: [], acked: await this.dequeues.ackLease(caller, request, request.ackReceipt) };
    return toBatchSettleResponse(await this.settles.many(caller, acks, 'ids'));
  }

  @GrpcMethod(QUEUE_SERVICE)
  async batchNack(request: wire.BatchNackRequest, metadata: Metadata): Promise<wire.BatchSettleResponse> {
    const entries = request.messages.map((message) => toNack(message, request.consumerGroup));
    return toBatchSettleResponse(await this.settles.many(callerOf(metadata), entries, 'messages'));
  }

  @GrpcMethod(QUEUE_SERVICE)
  async extendLease(request: wire.ExtendLeaseRequest, metadata: Metadata): Promise<wire.ExtendLeaseResponse> {
    const { receipt, visibilityTimeoutSeconds } = request;
    const expiresAtMs = await this.settles.extend(callerOf(metadata), receipt, visibilityTimeoutSeconds);
    return { expiresAt: toTimestamp(expiresAtMs) };
  }

  @GrpcMethod(QUEUE_SERVICE)
  async transact(request: wire.TransactRequest, metadata: Metadata): Promise<wire.TransactResponse> {
    const messages = request.messages.map((message) => toNewMessage(message));
    const published = await this.settles.transact(
      callerOf(metadata),
      request.acks.map(toAck),
      messages,
      request.once,
    );
    return { ids: published.map(({ id }) => id) };
  }
}
