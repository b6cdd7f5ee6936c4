import type { Metadata, ServerUnaryCall } from '@grpc/grpc-js';
import { Controller, UseFilters } from '@nestjs/common';
import { GrpcMethod } from '@nestjs/microservices';
import { Access } from '../../auth/access.decorator';
import { callerOf } from '../../auth/caller';
import { ResultsService } from '../queue-ti/results.service';
import { SettleService } from '../queue-ti/settle.service';
import { shownGroup } from '../rest/operations/fields';
import { GrpcErrorFilter } from './grpc-error.filter';
import type * as wire from './grpc-messages';
import { QUEUE_SERVICE } from './grpc-options';
import { toTimestamp } from './translate';

/** The calls of `queue.QueueService` for results, progress and parents. */
@Controller()
@Access('topic')
@UseFilters(GrpcErrorFilter)
export class ResultsController {
  constructor(
    private readonly results: ResultsService,
    private readonly settles: SettleService,
  ) {}

  @GrpcMethod(QUEUE_SERVICE)
  async getResult(
    { id, consumerGroup, waitMs }: wire.GetResultRequest,
    metadata: Metadata,
    call: ServerUnaryCall<unknown, unknown>,
  ): Promise<wire.GetResultResponse> {
    const { group, settledAt, ...result } = await this.results.get(callerOf(metadata), id, consumerGroup, {
      ms: waitMs,
      onCancel: (cancel) => (call.cancelled ? cancel() : void call.once('cancelled', cancel)),
    });
    return {
      ...result,
      consumerGroup: shown(group),
      settledAt: settledAt && toTimestamp(settledAt.getTime()),
    };
  }

  @GrpcMethod(QUEUE_SERVICE)
  async getParents(
    { id, consumerGroup }: wire.GetParentsRequest,
    metadata: Metadata,
  ): Promise<wire.GetParentsResponse> {
    const { parents, deadline } = await this.results.parents(callerOf(metadata), id, consumerGroup);
    return {
      parents: parents.map(({ id, topic, group, waiting }) => ({
        id,
        topic,
        consumerGroup: shown(group),
        waiting,
      })),
      deadline: deadline && toTimestamp(deadline.getTime()),
    };
  }

  @GrpcMethod(QUEUE_SERVICE)
  async reportProgress(
    { progress, ...held }: wire.ReportProgressRequest,
    metadata: Metadata,
  ): Promise<object> {
    await this.settles.progress(callerOf(metadata), held, progress);
    return {};
  }
}

function shown(group: string | undefined): string {
  return group === undefined ? '' : shownGroup(group);
}
