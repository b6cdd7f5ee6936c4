import type { Metadata } from '@grpc/grpc-js';
import { Controller, UseFilters } from '@nestjs/common';
import { GrpcMethod } from '@nestjs/microservices';
import { Access } from '../../auth/access.decorator';
import { callerOf } from '../../auth/caller';
import { BrokerError } from '../../broker-error';
import { normalizeGroupName } from '../../consumer-groups/group-names';
import { FlowControlService } from '../../flow-control/flow-control.service';
import type { TopicFlow } from '../../flow-control/flow-control.types';
import { FlowStates } from '../../flow-control/flow-states';
import type { RateLimit } from '../../queue/flow/flow.types';
import { isDeadLetterTopic } from '../../topics/topic-names';
import { Audited } from '../audited.decorator';
import { GrpcErrorFilter } from './grpc-error.filter';
import { QUEUE_SERVICE } from './grpc-options';

interface FlowRequest {
  topic: string;
}

interface PauseRequest extends FlowRequest {
  consumerGroup?: string;
}

interface SetLimitsRequest extends FlowRequest {
  consumerGroup: string;
  rateLimit: RateLimit | null;
  maxInFlight?: number;
  liftRateLimit: boolean;
  liftMaxInFlight: boolean;
}

interface SetPartitionConcurrencyRequest extends FlowRequest {
  partitionConcurrency: number;
}

/** The calls of `queue.QueueService` that pause and limit. A `TopicFlow` has the fields of its message. */
@Controller()
@Access('topic')
@UseFilters(GrpcErrorFilter)
export class FlowControlController {
  constructor(
    private readonly flow: FlowControlService,
    private readonly states: FlowStates,
  ) {}

  @GrpcMethod(QUEUE_SERVICE)
  async getFlow({ topic }: FlowRequest, metadata: Metadata): Promise<TopicFlow> {
    callerOf(metadata).requireReadOrAdmin(topic);
    return this.states.ofTopic(topic);
  }

  @GrpcMethod(QUEUE_SERVICE)
  @Audited('flow.pause', 'consumerGroup')
  pause(request: PauseRequest, metadata: Metadata): Promise<TopicFlow> {
    return this.setPaused(request, metadata, true);
  }

  @GrpcMethod(QUEUE_SERVICE)
  @Audited('flow.resume', 'consumerGroup')
  resume(request: PauseRequest, metadata: Metadata): Promise<TopicFlow> {
    return this.setPaused(request, metadata, false);
  }

  @GrpcMethod(QUEUE_SERVICE)
  @Audited('group.limit', 'consumerGroup', 'rateLimit', 'maxInFlight', 'liftRateLimit', 'liftMaxInFlight')
  async setLimits(request: SetLimitsRequest, metadata: Metadata): Promise<TopicFlow> {
    const { topic } = request;
    callerOf(metadata).require('admin', topic);
    await this.flow.limit(topic, normalizeGroupName(request.consumerGroup), {
      rateLimit: changeOf('rate_limit', request.rateLimit ?? undefined, request.liftRateLimit),
      maxInFlight: changeOf('max_in_flight', request.maxInFlight, request.liftMaxInFlight),
    });
    return this.states.ofTopic(topic);
  }

  @GrpcMethod(QUEUE_SERVICE)
  @Audited('topic.configure', 'partitionConcurrency')
  async setPartitionConcurrency(
    request: SetPartitionConcurrencyRequest,
    metadata: Metadata,
  ): Promise<TopicFlow> {
    const { topic } = request;
    callerOf(metadata).require('admin', topic);
    if (isDeadLetterTopic(topic))
      throw new BrokerError('invalid', 'a topic that ends in .dlq takes no config');
    await this.flow.sharePartitions(topic, request.partitionConcurrency);
    return this.states.ofTopic(topic);
  }

  private async setPaused(
    { topic, consumerGroup }: PauseRequest,
    metadata: Metadata,
    paused: boolean,
  ): Promise<TopicFlow> {
    callerOf(metadata).require('admin', topic);
    await this.flow.pause(topic, consumerGroup && normalizeGroupName(consumerGroup), paused);
    return this.states.ofTopic(topic);
  }
}

function changeOf<Limit>(field: string, limit: Limit | undefined, lifts: boolean): Limit | null | undefined {
  if (lifts && limit !== undefined)
    throw new BrokerError('invalid', `give ${field} or lift_${field}, not both`);
  return lifts ? null : limit;
}
