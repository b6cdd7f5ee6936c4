import { Body, Delete, Get, HttpCode, Param, Patch, Put } from '@nestjs/common';
import { ApiNoContentResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Audited, EVERY_FIELD } from '../audited.decorator';
import { Access } from '../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../auth/caller';
import { BrokerError } from '../../broker-error';
import { NameRules } from '../../topics/name-rules';
import { isDeadLetterTopic } from '../../topics/topic-names';
import type { Topic, TopicChange } from '../../topics/topic.entity';
import { TopicsService } from '../../topics/topics.service';
import { RestController } from './rest-controller.decorator';
import { ApiErrors } from './rest-error.dto';
import {
  mergeOf,
  PutTopicConfigDto,
  REMOVAL,
  replacementOf,
  TopicConfigDto,
  TopicConfigListDto,
  toTopicConfigDto,
} from './topic-configs.dto';

@RestController('api/topic-configs', 'Topic configs')
@Access('topic')
export class TopicConfigsController {
  constructor(
    private readonly topics: TopicsService,
    private readonly names: NameRules,
  ) {}

  @Get()
  @ApiOperation({ summary: 'List the configs of the topics that the caller may read or administers' })
  @ApiOkResponse({ type: TopicConfigListDto })
  async list(@CurrentCaller() caller: Caller): Promise<TopicConfigListDto> {
    if (!caller.mayOnSomeTopic('admin')) caller.requireOnSomeTopic('read');
    const topics = (await this.topics.list()).filter(
      ({ name }) => caller.may('read', name) || caller.may('admin', name),
    );
    return { items: topics.filter(({ registered }) => registered).map(toTopicConfigDto) };
  }

  @Get(':topic')
  @ApiOperation({ summary: "Get a topic's config" })
  @ApiOkResponse({ type: TopicConfigDto })
  @ApiErrors({ 404: 'The topic has no config' })
  async get(@Param('topic') topic: string, @CurrentCaller() caller: Caller): Promise<TopicConfigDto> {
    caller.requireReadOrAdmin(topic);
    return toTopicConfigDto(await this.registered(topic));
  }

  @Put(':topic')
  @Audited('topic.configure', EVERY_FIELD)
  @ApiOperation({
    summary: 'Register a topic and replace its config',
    description:
      "A key that is left out or null takes the broker's setting. What Queen's API set stays, unless it is given a value.",
  })
  @ApiOkResponse({ type: TopicConfigDto })
  @ApiErrors({ 400: 'A value is out of range, or the topic ends in .dlq' })
  async put(
    @Param('topic') topic: string,
    @Body() body: PutTopicConfigDto,
    @CurrentCaller() caller: Caller,
  ): Promise<TopicConfigDto> {
    return this.configure(caller, topic, replacementOf(body));
  }

  @Patch(':topic')
  @Audited('topic.configure', EVERY_FIELD)
  @ApiOperation({
    summary: 'Register a topic and change some keys of its config',
    description: "A key that is left out stays as it is. One that is null takes the broker's setting.",
  })
  @ApiOkResponse({ type: TopicConfigDto })
  @ApiErrors({ 400: 'A value is out of range, or the topic ends in .dlq' })
  async patch(
    @Param('topic') topic: string,
    @Body() body: PutTopicConfigDto,
    @CurrentCaller() caller: Caller,
  ): Promise<TopicConfigDto> {
    return this.configure(caller, topic, mergeOf(body));
  }

  @Delete(':topic')
  @Audited('topic.unconfigure')
  @HttpCode(204)
  @ApiOperation({
    summary: "Remove a topic's config",
    description: "Its messages, groups, schema and archive stay, and so does what Queen's API set.",
  })
  @ApiNoContentResponse({ description: 'Removed' })
  @ApiErrors({ 404: 'The topic has no config' })
  async remove(@Param('topic') topic: string, @CurrentCaller() caller: Caller): Promise<void> {
    caller.require('admin', topic);
    await this.registered(topic);
    await this.topics.update(topic, REMOVAL);
  }

  private async configure(caller: Caller, topic: string, change: TopicChange): Promise<TopicConfigDto> {
    caller.require('admin', topic);
    this.names.checkTopic(topic);
    if (isDeadLetterTopic(topic))
      throw new BrokerError('invalid', 'a topic that ends in .dlq takes no config');
    return toTopicConfigDto(await this.topics.update(topic, change));
  }

  private async registered(name: string): Promise<Topic> {
    this.names.checkTopic(name);
    const topic = await this.topics.reload(name);
    if (!topic?.registered) throw new BrokerError('not_found', 'topic config not found');
    return topic;
  }
}
