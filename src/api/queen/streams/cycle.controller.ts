import { HttpCode, Post, Req } from '@nestjs/common';
import { ApiBody, ApiOperation } from '@nestjs/swagger';
import type { Request } from 'express';
import { Access } from '../../../auth/access.decorator';
import { type Caller, CurrentCaller } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import { BrokerError, type BrokerErrorKind } from '../../../broker-error';
import { normalizeGroupName } from '../../../consumer-groups/group-names';
import { CyclesService } from '../../../streams/queries/cycles.service';
import { QueriesService } from '../../../streams/queries/queries.service';
import { queryNotRegistered, type StateScope } from '../../../streams/queries/state-store';
import { PartitionsService } from '../../../topics/partitions.service';
import { QueenController, QueenErrors } from '../queen-controller.decorator';
import { optionalText } from '../wire/fields';
import { pushOptions, pushResult, readPushItems } from '../wire/push-items';
import { readRawBody, type RawBody } from '../wire/raw-body';
import { ReplyLike } from '../wire/reply-like';
import { readCycleAck, readStateChanges, requiredUuid } from './cycle-request';
import { CYCLE_COMMITTED, CYCLE_ROLLED_BACK, QueenCycleDto } from './queries.dto';
import { defaultGroupOf, requireWorker } from './query-access';

/** These keep their status: a client retries the last two, and after those the outcome can be unknown. */
const NOT_ROLLBACKS = new Set<BrokerErrorKind>(['forbidden', 'overloaded', 'unavailable']);

@QueenController('streams/v1', 'Stream queries')
@Access('topic')
export class CycleController {
  constructor(
    private readonly cycles: CyclesService,
    private readonly queries: QueriesService,
    private readonly partitions: PartitionsService,
    private readonly settings: Settings,
  ) {}

  @Post('cycle')
  @HttpCode(200)
  @ApiOperation({ summary: 'Commit state, pushes and a cumulative ack together' })
  @ApiBody({ type: QueenCycleDto })
  @ReplyLike(200, 'After a rollback too, with `success` false', CYCLE_COMMITTED, CYCLE_ROLLED_BACK)
  @QueenErrors({ 400: 'An id is missing or is no UUID', 503: 'The database is away' })
  async cycle(@Req() request: Request, @CurrentCaller() caller: Caller): Promise<object> {
    const body = readRawBody(request, ['payload', 'value'], this.settings.limits.jsonDepth);
    const queryId = requiredUuid(body.fields.query_id, 'query_id');
    const partitionPublicId = requiredUuid(body.fields.partition_id, 'partition_id');
    const ids = { query_id: queryId, partition_id: partitionPublicId };
    try {
      return { success: true, ...ids, ...(await this.commit({ queryId, partitionPublicId }, body, caller)) };
    } catch (error) {
      if (!(error instanceof BrokerError) || NOT_ROLLBACKS.has(error.kind)) throw error;
      return { success: false, ...ids, error: error.message };
    }
  }

  private async commit(scope: StateScope, body: RawBody, caller: Caller): Promise<object> {
    const [query, partition] = await Promise.all([
      this.queries.byId(scope.queryId),
      this.partitions.byPublicId(scope.partitionPublicId),
    ]);
    if (!query) throw queryNotRegistered(scope.queryId);
    requireWorker(caller, query);
    const changes = readStateChanges(body);
    const messages = readPushItems(
      body,
      body.fields.push_items ?? [],
      caller,
      this.settings.limits.publishMessages,
    );
    const asked = readCycleAck(body.fields);
    const ack = asked && { ...asked, holding: await this.cycles.requireHolding(asked.receipt, partition) };
    if (ack) caller.requireConsume(ack.holding.partition.topic, ack.holding.group);

    const named = optionalText(body.fields.consumer_group, 'consumer_group');
    const group =
      ack?.holding.group ?? query.consumerGroup ?? normalizeGroupName(named ?? defaultGroupOf(query));
    await this.queries.noteGroup(query, group);

    const publishOptions = pushOptions(caller);
    const result = await this.cycles.commit({
      ...scope,
      partition,
      group,
      changes,
      messages,
      publishOptions,
      ack,
    });
    return {
      queueName: partition?.topic ?? query.sourceTopic,
      state_ops_applied: result.applied ? changes.length : 0,
      push_results: result.published.map((published, index) => pushResult(messages[index], published, index)),
      ack_result: ack
        ? {
            success: true,
            count: ack.count,
            lease_released: result.partitionFreed,
            dlq: ack.action === 'dead_letter',
          }
        : null,
    };
  }
}
