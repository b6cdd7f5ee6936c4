import { Get, Param, Query } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Access } from '../../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import { BrokerError } from '../../../broker-error';
import { FlowStates } from '../../../flow-control/flow-states';
import { StatsService } from '../../../stats/stats.service';
import type { TopicStats } from '../../../stats/stats.types';
import { isDeadLetterTopic } from '../../../topics/topic-names';
import { TopicsService } from '../../../topics/topics.service';
import { RestController } from '../rest-controller.decorator';
import { ApiErrors } from '../rest-error.dto';
import {
  PartitionPageDto,
  PartitionsQuery,
  toPartitionDto,
  type TOPIC_ORDERS,
  TopicDetailDto,
  TopicPageDto,
  TopicsQuery,
  toTopicSettingsDto,
  toTopicStatsDto,
  withFlow,
} from './topics.dto';

/** The highest comes first, and equals stay in name order. */
const RANKS: Record<(typeof TOPIC_ORDERS)[number], (stats: TopicStats) => number> = {
  name: () => 0,
  lag: (stats) => stats.lag,
  age: (stats) => stats.oldestPendingAgeMs,
  dead_letters: (stats) => stats.deadLetters,
};

@RestController('api/topics', 'Topics')
@Access('topic')
export class TopicsController {
  constructor(
    private readonly settings: Settings,
    private readonly stats: StatsService,
    private readonly topics: TopicsService,
    private readonly flows: FlowStates,
  ) {}

  @Get()
  @ApiOperation({ summary: 'List the topics that the caller may read, with their backlogs and groups' })
  @ApiOkResponse({ type: TopicPageDto })
  async list(@Query() query: TopicsQuery, @CurrentCaller() caller: Caller): Promise<TopicPageDto> {
    if (!caller.mayOnSomeTopic('publish') && !caller.mayOnSomeTopic('admin'))
      caller.requireOnSomeTopic('read');
    const { limit, offset } = query;
    const search = query.search?.toLowerCase() ?? '';
    const matching = (await this.stats.topics()).filter(
      ({ topic: { name } }) =>
        name.toLowerCase().includes(search) && (query.include_dlq === 'true' || !isDeadLetterTopic(name)),
    );
    const rank = RANKS[query.sort ?? 'name'];
    const readable = matching
      .filter(({ topic }) => caller.may('read', topic.name))
      .sort((a, b) => rank(b) - rank(a));
    const flows = await this.flows.overview();
    return {
      items: readable.slice(offset, offset + limit).map((stats) => withFlow(toTopicStatsDto(stats), flows)),
      total: readable.length,
      limit,
      offset,
      unreadable_topics: matching
        .map(({ topic }) => topic.name)
        .filter(
          (name) => !caller.may('read', name) && (caller.may('publish', name) || caller.may('admin', name)),
        ),
      require_registration: this.settings.queue.requireTopicRegistration,
    };
  }

  @Get(':topic')
  @ApiOperation({ summary: "Get a topic's counts, its groups with their lag, and the settings in force" })
  @ApiOkResponse({ type: TopicDetailDto })
  @ApiErrors({ 404: 'No such topic' })
  async get(@Param('topic') name: string, @CurrentCaller() caller: Caller): Promise<TopicDetailDto> {
    caller.require('read', name);
    const stats = await this.stats.topic(name);
    if (!stats) throw topicNotFound();
    const { topic } = stats;
    return {
      ...withFlow(toTopicStatsDto(stats), await this.flows.overview(name)),
      settings: toTopicSettingsDto(topic, this.topics.policyOf(topic)),
      namespace: topic.namespace || undefined,
      task: topic.task || undefined,
    };
  }

  @Get(':topic/partitions')
  @ApiOperation({ summary: "List a topic's partitions by name, with each group's lag" })
  @ApiOkResponse({ type: PartitionPageDto })
  @ApiErrors({ 404: 'No such topic' })
  async partitions(
    @Param('topic') name: string,
    @Query() { search, limit, offset }: PartitionsQuery,
    @CurrentCaller() caller: Caller,
  ): Promise<PartitionPageDto> {
    caller.require('read', name);
    if (!(await this.topics.find(name))) throw topicNotFound();
    const { items, total } = await this.stats.partitions({ topics: [name], search }, { limit, offset });
    return { items: items.map(toPartitionDto), total, limit, offset };
  }
}

function topicNotFound(): BrokerError {
  return new BrokerError('not_found', 'topic not found');
}
