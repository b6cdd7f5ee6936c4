import { Get, Param, Query } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Type } from 'class-transformer';
import { Access } from '../../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../../auth/caller';
import { Archive } from '../../../queue/retention/archive';
import { OptionalInteger } from '../optional-fields';
import { RestController } from '../rest-controller.decorator';
import { ApiErrors } from '../rest-error.dto';
import { Count, parseOptionalTime, parseTime, QueryText } from './fields';
import { ReplayDto } from './topic-maintenance.dto';

class ArchiveCountQuery {
  @QueryText('Last acked before this RFC 3339 time, as a trim takes them')
  before?: string;

  @OptionalInteger('Last acked longer ago than this, as a replay window takes them')
  @Type(() => Number)
  older_than_seconds?: number;
}

class ArchiveCountDto {
  @Count(undefined, 12)
  count!: number;
}

class ReplayCountDto extends ArchiveCountDto {
  @Count('Left out, as their key has a later value')
  superseded!: number;
}

/** What a change to an archive would affect, for asking first. */
@RestController('api/topics/:topic', 'Topics')
@Access('topic')
export class ArchiveCountsController {
  constructor(private readonly archive: Archive) {}

  @Get('message-log/count')
  @ApiOperation({ summary: 'Count the archived messages that meet every condition given' })
  @ApiOkResponse({ type: ArchiveCountDto })
  @ApiErrors({ 400: 'A condition is malformed' })
  async archived(
    @Param('topic') topic: string,
    @Query() query: ArchiveCountQuery,
    @CurrentCaller() caller: Caller,
  ): Promise<ArchiveCountDto> {
    caller.requireReadOrAdmin(topic);
    const before = parseOptionalTime('before', query.before);
    return { count: await this.archive.countOlder(topic, before, query.older_than_seconds) };
  }

  @Get('replay/count')
  @ApiOperation({ summary: 'Count the messages that a replay would publish' })
  @ApiOkResponse({ type: ReplayCountDto })
  @ApiErrors({ 422: 'The time is malformed or before the window, or the topic is not replayable' })
  replayed(
    @Param('topic') topic: string,
    @Query() query: ReplayDto,
    @CurrentCaller() caller: Caller,
  ): Promise<ReplayCountDto> {
    caller.requireReadOrAdmin(topic);
    const from = query.from_time ? parseTime('from_time', query.from_time, 'precondition') : undefined;
    return this.archive.countReplay(topic, from);
  }
}
