import { Body, Delete, HttpCode, Param, Post, Query } from '@nestjs/common';
import { ApiBody, ApiOperation } from '@nestjs/swagger';
import { Audited } from '../../audited.decorator';
import { Access } from '../../../auth/access.decorator';
import { type Caller, CurrentCaller } from '../../../auth/caller';
import { ConsumerGroupsService, type ListedGroup } from '../../../consumer-groups/consumer-groups.service';
import { normalizeGroupName } from '../../../consumer-groups/group-names';
import { MessageBrowser } from '../../../queue/browse/message-browser';
import { NameRules } from '../../../topics/name-rules';
import { TopicsService } from '../../../topics/topics.service';
import {
  QueenController,
  QueenErrors,
  QueenQuery,
  type QueryDescriptions,
} from '../queen-controller.decorator';
import { type Fields, fieldsOf, invalid, optionalBoolean, optionalTime } from '../wire/fields';
import { queryFlag } from '../wire/query';
import { ReplyLike } from '../wire/reply-like';
import {
  DELETED,
  QueenSeekDto,
  QueenSubscriptionDto,
  SKIPPED,
  SOUGHT,
  SUBSCRIBED,
} from './group-position.dto';
import { startTimeOf } from './group-views';

const DELETE_QUERY: QueryDescriptions = {
  deleteMetadata: ['boolean', 'True by default. False sends a group with a start time back to it instead'],
};

@QueenController('api/v1/consumer-groups/:group', 'Consumer groups')
@Access('topic')
export class GroupPositionController {
  constructor(
    private readonly groups: ConsumerGroupsService,
    private readonly topics: TopicsService,
    private readonly browser: MessageBrowser,
    private readonly names: NameRules,
  ) {}

  @Delete()
  @Audited('group.delete', 'group', 'deleteMetadata')
  @ApiOperation({ summary: 'Delete a group on every queue that the caller administers' })
  @QueenQuery(DELETE_QUERY)
  @ReplyLike(200, 'Also for an unknown group', DELETED)
  async remove(
    @Param('group') group: string,
    @Query() query: Fields,
    @CurrentCaller() caller: Caller,
  ): Promise<object> {
    return this.removeAll(group, await this.administered(caller, group), query);
  }

  @Delete('queues/:queue')
  @Audited('group.delete', 'group', 'deleteMetadata')
  @ApiOperation({ summary: 'Delete a group on one queue' })
  @QueenQuery(DELETE_QUERY)
  @ReplyLike(200, 'Also for an unknown group', { ...DELETED, queueName: 'orders' })
  async removeFromQueue(
    @Param('group') group: string,
    @Param('queue') queue: string,
    @Query() query: Fields,
    @CurrentCaller() caller: Caller,
  ): Promise<object> {
    caller.require('admin', queue);
    return {
      ...(await this.removeAll(group, await this.administered(caller, group, queue), query)),
      queueName: queue,
    };
  }

  @Post('subscription')
  @Audited('group.seek', 'group', 'subscriptionTimestamp')
  @HttpCode(200)
  @ApiOperation({ summary: 'Change where a group starts in the partitions that it has not read yet' })
  @ApiBody({ type: QueenSubscriptionDto })
  @ReplyLike(200, '`rowsUpdated` counts queues', SUBSCRIBED)
  @QueenErrors({ 400: 'The time is missing, invalid or in the future' })
  async subscription(
    @Param('group') group: string,
    @Body() body: unknown,
    @CurrentCaller() caller: Caller,
  ): Promise<typeof SUBSCRIBED> {
    const topics = (await this.administered(caller, group)).map(({ topic }) => topic);
    const at = optionalTime(fieldsOf(body, 'request body').subscriptionTimestamp, 'subscriptionTimestamp');
    if (!at) throw invalid('subscriptionTimestamp is required');
    const rowsUpdated = await this.groups.setStartTime(normalizeGroupName(group), at, topics);
    return { success: true, consumerGroup: group, newTimestamp: at, rowsUpdated };
  }

  @Post('queues/:queue/seek')
  @Audited('group.seek', 'group', 'toEnd', 'timestamp')
  @HttpCode(200)
  @ApiOperation({ summary: 'Move a group in every partition of a queue, creating it if need be' })
  @ApiBody({ type: QueenSeekDto })
  @ReplyLike(200, 'Its leases and retry counts are gone', SOUGHT)
  @QueenErrors({ 400: 'Neither `toEnd` nor a valid `timestamp` is given' })
  async seek(
    @Param('group') group: string,
    @Param('queue') queue: string,
    @Body() body: unknown,
    @CurrentCaller() caller: Caller,
  ): Promise<object> {
    caller.require('admin', queue);
    const fields = fieldsOf(body, 'request body');
    const seekToEnd = optionalBoolean(fields.toEnd, 'toEnd') ?? false;
    const after = seekToEnd ? undefined : optionalTime(fields.timestamp, 'timestamp');
    if (!seekToEnd && !after) throw invalid('toEnd or timestamp is required');
    // Creation times are whole milliseconds.
    const target = await this.groups.reachable(
      after ? { to: 'time', at: new Date(after.getTime() + 1) } : { to: 'end' },
    );

    const name = normalizeGroupName(group);
    if (await this.topics.find(queue)) {
      await this.groups.register(
        queue,
        name,
        target.to === 'end' ? { mode: 'new' } : { mode: 'time', at: target.at },
      );
    }
    const partitionsUpdated = (await this.groups.seek(queue, name, target)) ?? 0;
    return {
      success: true,
      consumerGroup: group,
      queueName: queue,
      seekToEnd,
      targetTimestamp: after ?? null,
      partitionsUpdated,
    };
  }

  @Post('queues/:queue/partitions/:partition/seek')
  @Audited('group.seek', 'group', 'partition')
  @HttpCode(200)
  @ApiOperation({ summary: 'Move a group to the end of one partition' })
  @ReplyLike(200, "`cursorMovedTo` is the id of the partition's newest message", SKIPPED)
  async skip(
    @Param('group') group: string,
    @Param('queue') queue: string,
    @Param('partition') partition: string,
    @CurrentCaller() caller: Caller,
  ): Promise<object> {
    caller.require('admin', queue);
    const { items } = await this.browser.newest(
      { topics: [queue], partition },
      { limit: 1, payloadBytes: 0 },
    );
    const updated = Boolean(
      await this.groups.seek(queue, normalizeGroupName(group), { to: 'end' }, partition),
    );
    const cursorMovedTo = updated ? (items.at(0)?.id ?? null) : null;
    return {
      success: true,
      consumerGroup: group,
      queueName: queue,
      partitionName: partition,
      updated,
      cursorMovedTo,
    };
  }

  private async administered(caller: Caller, group: string, queue?: string): Promise<ListedGroup[]> {
    this.names.check('consumer group', group);
    this.names.checkTopic(queue ?? '');
    return caller.filter(
      'admin',
      await this.groups.list(queue, normalizeGroupName(group)),
      ({ topic }) => topic,
    );
  }

  private async removeAll(
    consumerGroup: string,
    groups: readonly ListedGroup[],
    query: Fields,
  ): Promise<typeof DELETED> {
    const metadataDeleted = queryFlag(query, 'deleteMetadata', true);
    let deletedPartitions = 0;
    for (const group of groups) {
      const at = metadataDeleted ? null : startTimeOf(group);
      const dropped = at
        ? await this.groups.rewind(group.topic, group.name, at)
        : await this.groups.remove(group.topic, group.name);
      deletedPartitions += dropped ?? 0;
    }
    return { success: true, consumerGroup, deletedPartitions, metadataDeleted };
  }
}
