import { Get, Query } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Access } from '../../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../../auth/caller';
import { UNFINISHED } from '../../../queue/browse/browse.types';
import { StatsService } from '../../../stats/stats.service';
import { TrafficService } from '../../../stats/traffic.service';
import { NameRules } from '../../../topics/name-rules';
import { TopicsService } from '../../../topics/topics.service';
import { RestController } from '../rest-controller.decorator';
import { StatsDto, ThroughputDto, ThroughputQuery, toTrafficDto } from './stats.dto';

const STATUSES_BY_NAME = [...UNFINISHED, 'scheduled' as const].sort();
const DAY_MINUTES = 24 * 60;

@RestController('api', 'Stats')
@Access('topic')
export class StatsController {
  constructor(
    private readonly stats: StatsService,
    private readonly traffic: TrafficService,
    private readonly topics: TopicsService,
    private readonly names: NameRules,
  ) {}

  @Get('stats')
  @ApiOperation({ summary: 'Count messages by topic and status, for the topics that the caller may read' })
  @ApiOkResponse({ type: StatsDto })
  async counts(@CurrentCaller() caller: Caller): Promise<StatsDto> {
    caller.requireOnSomeTopic('read');
    const rows = caller
      .filter('read', await this.stats.topics(), ({ topic }) => topic.name)
      .flatMap(({ topic, counts, scheduled }) =>
        STATUSES_BY_NAME.map((status) => ({
          topic: topic.name,
          status,
          count: { ...counts, scheduled }[status],
        })),
      );
    return { topics: rows.filter(({ count }) => count > 0) };
  }

  @Get('throughput')
  @ApiOperation({ summary: 'Messages in and out over time, on all brokers' })
  @ApiOkResponse({ type: ThroughputDto })
  async throughput(
    @Query() { topic, minutes }: ThroughputQuery,
    @CurrentCaller() caller: Caller,
  ): Promise<ThroughputDto> {
    const topics = await this.readable(topic, caller);
    const totals = await this.traffic.totals(topics);
    const bucketMinutes = minutes > DAY_MINUTES ? 60 : 1;
    const from = new Date(totals.at.getTime() - (minutes - bucketMinutes) * 60_000);
    const points = await this.traffic.series({ topics, from, to: totals.at, bucketMinutes });
    return {
      bucket_seconds: bucketMinutes * 60,
      points: points.map(toTrafficDto),
      totals: toTrafficDto(totals),
    };
  }

  /** Undefined for every topic. */
  private async readable(topic: string | undefined, caller: Caller): Promise<string[] | undefined> {
    if (topic !== undefined) {
      caller.require('read', topic);
      this.names.checkTopic(topic);
      return [topic];
    }
    if (caller.mayOnEveryTopic('read')) return undefined;
    const names = (await this.topics.list()).map(({ name }) => name);
    return caller.filter('read', names, (name) => name);
  }
}
