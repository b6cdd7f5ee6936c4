import { Body, Delete, Get, HttpCode, Logger, Param, Post, Query } from '@nestjs/common';
import { ApiBody, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Audited, EVERY_FIELD } from '../../audited.decorator';
import { Access } from '../../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../../auth/caller';
import { ConsumerGroupsService, type SeekTarget } from '../../../consumer-groups/consumer-groups.service';
import { normalizeGroupName } from '../../../consumer-groups/group-names';
import { DeadLettersService } from '../../../dead-letters/dead-letters.service';
import { BrokerError } from '../../../broker-error';
import { requireStorableText } from '../../../database/require-name';
import { UNFINISHED } from '../../../queue/browse/browse.types';
import { Archive } from '../../../queue/retention/archive';
import { MessageRemover } from '../../../queue/retention/message-remover';
import { StagedMessages } from '../../../queue/staging/staged-messages';
import { RestController } from '../rest-controller.decorator';
import { ApiErrors } from '../rest-error.dto';
import { RequeuedDto } from './dead-letters.dto';
import { optionalRestTime, parseTime } from './fields';
import { toMessageFilter } from './messages.dto';
import { MessagePagingQuery, toPageDto, toPaging } from './paging.dto';
import { toStagedFilter } from './scheduled.dto';
import {
  ArchivePageDto,
  DeletedDto,
  PurgeDto,
  ReplayDto,
  ReplayedDto,
  RequeueFailedDto,
  SeekDto,
  SoughtDto,
  toArchivedDto,
  TrimQuery,
} from './topic-maintenance.dto';

const PURGED_BY_DEFAULT = ['pending', 'processing', 'expired'] as const;

@RestController('api/topics/:topic', 'Topics')
@Access('topic')
export class TopicMaintenanceController {
  private readonly logger = new Logger(TopicMaintenanceController.name);

  constructor(
    private readonly remover: MessageRemover,
    private readonly staged: StagedMessages,
    private readonly archive: Archive,
    private readonly deadLetters: DeadLettersService,
    private readonly groups: ConsumerGroupsService,
  ) {}

  @Post('purge')
  @Audited('topic.purge', EVERY_FIELD)
  @HttpCode(200)
  @ApiOperation({
    summary: 'Delete the messages that have some statuses and match a filter, for every group',
  })
  @ApiBody({ type: PurgeDto, required: false })
  @ApiOkResponse({ type: DeletedDto })
  @ApiErrors({ 400: 'A status is unknown, or a condition is empty' })
  async purge(
    @Param('topic') topic: string,
    @Body() body: PurgeDto,
    @CurrentCaller() caller: Caller,
  ): Promise<DeletedDto> {
    caller.require('admin', topic);
    const asked = body.statuses?.length ? body.statuses : undefined;
    const statuses = asked?.filter((status) => status !== 'scheduled') ?? PURGED_BY_DEFAULT;
    let deleted = 0;
    // Staging first, so that a message which falls due meanwhile is not missed.
    if (asked?.includes('scheduled') ?? body.group === undefined) {
      deleted += await this.staged.purge(topic, toStagedFilter(body));
    }
    if (statuses.length > 0)
      deleted += await this.remover.remove({ ...toMessageFilter({ ...body, topic }), statuses });
    this.logger.log('Purged a topic', { topic, deleted });
    return { deleted };
  }

  @Delete('messages/by-key/:key')
  @Audited('message.delete')
  @ApiOperation({ summary: 'Delete the messages with a key, except those kept as history' })
  @ApiOkResponse({ type: DeletedDto })
  async deleteByKey(
    @Param('topic') topic: string,
    @Param('key') key: string,
    @CurrentCaller() caller: Caller,
  ): Promise<DeletedDto> {
    caller.require('admin', topic);
    const scheduled = await this.staged.purge(topic, { key });
    return {
      deleted: scheduled + (await this.remover.remove({ topics: [topic], key, statuses: UNFINISHED })),
    };
  }

  @Post('requeue-failed')
  @Audited('message.requeue', EVERY_FIELD)
  @HttpCode(200)
  @ApiOperation({
    summary: 'Give all failed messages back to their groups',
    description: 'Needs `write` on the topic.',
  })
  @ApiBody({ type: RequeueFailedDto, required: false })
  @ApiOkResponse({ type: RequeuedDto })
  async requeueFailed(
    @Param('topic') topic: string,
    @Body() body: RequeueFailedDto,
    @CurrentCaller() caller: Caller,
  ): Promise<RequeuedDto> {
    caller.require('write', topic);
    requireStorableText('group', body.group ?? '');
    const filter = toMessageFilter({ ...body, group: body.group || undefined });
    return { requeued: await this.deadLetters.requeueFailed(topic, filter) };
  }

  @Post('consumer-groups/:group/seek')
  @Audited('group.seek', EVERY_FIELD)
  @HttpCode(200)
  @ApiOperation({
    summary: 'Move a group to the start, the end or a time',
    description:
      'Cancels its leases. What it jumps over counts as settled. It can go back only to stored history.',
  })
  @ApiOkResponse({ type: SoughtDto })
  @ApiErrors({ 400: 'The target or the time is wrong', 404: 'The topic has no such group' })
  async seek(
    @Param('topic') topic: string,
    @Param('group') group: string,
    @Body() body: SeekDto,
    @CurrentCaller() caller: Caller,
  ): Promise<SoughtDto> {
    caller.require('admin', topic);
    const partitions = await this.groups.seek(
      topic,
      normalizeGroupName(group),
      targetOf(body),
      body.partition || undefined,
    );
    if (partitions === null) throw new BrokerError('not_found', 'consumer group not found');
    return { partitions };
  }

  @Post('replay')
  @Audited('topic.replay', 'from_time')
  @HttpCode(200)
  @ApiOperation({ summary: 'Publish copies of archived messages, in their order, to every group' })
  @ApiBody({ type: ReplayDto, required: false })
  @ApiOkResponse({ type: ReplayedDto })
  @ApiErrors({ 422: 'The time is malformed or before the window, or the topic is not replayable' })
  async replay(
    @Param('topic') topic: string,
    @Body() body: ReplayDto,
    @CurrentCaller() caller: Caller,
  ): Promise<ReplayedDto> {
    caller.require('admin', topic);
    const from = body.from_time ? parseTime('from_time', body.from_time, 'precondition') : undefined;
    const enqueued = await this.archive.replay(topic, from);
    this.logger.log('Replayed a topic', { topic, enqueued });
    return { topic, enqueued, from_time: optionalRestTime(from) ?? '' };
  }

  @Get('message-log')
  @ApiOperation({ summary: 'List the archive, the latest ack first' })
  @ApiOkResponse({ type: ArchivePageDto })
  async listArchive(
    @Param('topic') topic: string,
    @Query() query: MessagePagingQuery,
    @CurrentCaller() caller: Caller,
  ): Promise<ArchivePageDto> {
    caller.require('read', topic);
    const page = await this.archive.page(topic, toPaging(query));
    return { items: page.items.map(toArchivedDto), ...toPageDto(page, query) };
  }

  @Delete('message-log')
  @Audited('archive.trim', 'before')
  @ApiOperation({ summary: 'Trim the archive' })
  @ApiOkResponse({ type: DeletedDto })
  @ApiErrors({ 400: '`before` is missing or malformed' })
  async trimArchive(
    @Param('topic') topic: string,
    @Query() { before }: TrimQuery,
    @CurrentCaller() caller: Caller,
  ): Promise<DeletedDto> {
    caller.require('admin', topic);
    return { deleted: await this.archive.trim(topic, parseTime('before', before)) };
  }
}

function targetOf({ to, time }: SeekDto): SeekTarget {
  if (to === 'end') return { to };
  return { to: 'time', at: to === 'start' ? new Date(0) : parseTime('time', time ?? '') };
}
