import { Body, Delete, HttpCode, Param, Post, Res } from '@nestjs/common';
import { ApiBody, ApiOperation } from '@nestjs/swagger';
import type { Response } from 'express';
import { Audited } from '../../audited.decorator';
import { Access } from '../../../auth/access.decorator';
import { type Caller, CurrentCaller } from '../../../auth/caller';
import { FlushFence } from '../../../streams/queries/flush-fence';
import { QueriesService } from '../../../streams/queries/queries.service';
import { type StateEntry, type StateFilter, StateStore } from '../../../streams/queries/state-store';
import type { StreamQuery } from '../../../streams/queries/stream-query.entity';
import { STATE_KEYS_MAX } from '../../../streams/stream-limits';
import { PartitionsService } from '../../../topics/partitions.service';
import { QueenController, QueenErrors } from '../queen-controller.decorator';
import { QueenError } from '../queen-error';
import {
  type Fields,
  fieldsOf,
  invalid,
  isUuid,
  listOf,
  optionalBoolean,
  optionalText,
  requiredText,
} from '../wire/fields';
import { ReplyLike } from '../wire/reply-like';
import { RawJson, sendSpliced } from '../wire/splice';
import { readStateKey } from './cycle-request';
import { QueenReadStateDto, QueenRegisterQueryDto, REGISTERED, STATE } from './queries.dto';
import { defaultGroupOf, isWorker, requireWorker } from './query-access';

@QueenController('streams/v1', 'Stream queries')
@Access('topic')
export class QueriesController {
  constructor(
    private readonly queries: QueriesService,
    private readonly state: StateStore,
    private readonly fence: FlushFence,
    private readonly partitions: PartitionsService,
  ) {}

  @Post('queries')
  @Audited('stream.define', 'name', 'source_queue', 'sink_queue', 'reset')
  @HttpCode(200)
  @ApiOperation({ summary: 'Register a query, or find it again by its name' })
  @ApiBody({ type: QueenRegisterQueryDto })
  @ReplyLike(200, 'The id stays the same for a name', REGISTERED)
  @QueenErrors({ 400: 'A field is missing or invalid', 409: 'It is stored with another hash' })
  async register(@Body() body: unknown, @CurrentCaller() caller: Caller): Promise<typeof REGISTERED> {
    const fields = fieldsOf(body, 'request body');
    const definition = {
      name: requiredText(fields.name, 'name'),
      sourceTopic: requiredText(fields.source_queue, 'source_queue'),
      sinkTopic: optionalText(fields.sink_queue, 'sink_queue') ?? null,
      configHash: requiredText(fields.config_hash, 'config_hash'),
    };
    const { name, configHash } = definition;
    const mayReset = optionalBoolean(fields.reset, 'reset') ?? false;
    requireWorker(caller, definition);
    const stored = await this.queries.byName(name);
    if (stored) requireWorker(caller, stored);

    const { id, outcome } = await this.queries.register(definition, mayReset);
    if (outcome === 'mismatch') {
      const message = `config_hash mismatch: query "${name}" is registered with other operators`;
      throw new QueenError('conflict', message, 'CONFIG_HASH_MISMATCH', { query_id: id, name });
    }
    return {
      success: true,
      query_id: id,
      name,
      config_hash: configHash,
      fresh: outcome === 'created',
      reset: outcome === 'reset',
    };
  }

  @Delete('queries/:name')
  @Audited('stream.delete', 'name')
  @ApiOperation({ summary: 'Delete a query and its state, but not its consumer group' })
  @ReplyLike(200, 'Also for an unknown name', { success: true, name: 'totals', existed: true })
  async remove(@Param('name') name: string, @CurrentCaller() caller: Caller): Promise<object> {
    caller.requireOnSomeTopic('admin');
    const query = await this.queries.byName(name);
    if (query) {
      caller.require('admin', query.sourceTopic);
      await this.queries.remove(query);
    }
    return { success: true, name, existed: query !== null };
  }

  @Post('state/get')
  @ApiOperation({ summary: "Read a query's state in one partition" })
  @ApiBody({ type: QueenReadStateDto })
  @ReplyLike(200, 'Sorted by key; unknown ids have no rows', STATE)
  @QueenErrors({ 400: 'A field is missing or invalid' })
  async readState(
    @Body() body: unknown,
    @CurrentCaller() caller: Caller,
    @Res() response: Response,
  ): Promise<void> {
    const fields = fieldsOf(body, 'request body');
    const queryId = requiredText(fields.query_id, 'query_id');
    const partitionPublicId = requiredText(fields.partition_id, 'partition_id');
    const filter = readStateFilter(fields);
    const query = isUuid(queryId) && isUuid(partitionPublicId) ? await this.queries.byId(queryId) : null;
    if (query && !caller.may('read', query.sourceTopic)) requireWorker(caller, query);

    const entries = query ? await this.entriesFor(caller, query, partitionPublicId, filter) : [];
    const rows = entries.map(({ key, value, updatedAt }) => ({
      key,
      value: new RawJson(value),
      updated_at: updatedAt,
    }));
    sendSpliced(response, 200, { success: true, rows });
  }

  /** A mere reader cannot flush, and so must not hold up the workers' flushes. */
  private async entriesFor(
    caller: Caller,
    query: StreamQuery,
    partitionPublicId: string,
    filter: StateFilter,
  ): Promise<StateEntry[]> {
    const scope = { queryId: query.id, partitionPublicId };
    if (!isWorker(caller, query)) return this.state.read(scope, filter);
    const partition = await this.partitions.byPublicId(partitionPublicId);
    return this.fence.read(
      { ...scope, partition, group: query.consumerGroup ?? defaultGroupOf(query) },
      filter,
    );
  }
}

function readStateFilter(fields: Fields): StateFilter {
  const keys = listOf(fields.keys ?? [], 'keys', STATE_KEYS_MAX).map(readStateKey);
  const ripeByMs = fields.ripe_at_or_before ?? undefined;
  if (ripeByMs !== undefined && typeof ripeByMs !== 'number')
    throw invalid('ripe_at_or_before must be a number');
  return {
    keys: keys.length > 0 ? keys : undefined,
    keyPrefix: optionalText(fields.key_prefix, 'key_prefix'),
    ripeByMs,
  };
}
