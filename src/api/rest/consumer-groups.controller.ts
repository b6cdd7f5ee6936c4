import { Body, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { ApiCreatedResponse, ApiNoContentResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Audited } from '../audited.decorator';
import { Access } from '../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../auth/caller';
import { Settings } from '../../config/settings';
import { ConsumerGroupsService } from '../../consumer-groups/consumer-groups.service';
import { normalizeGroupName, PLAIN_GROUP } from '../../consumer-groups/group-names';
import { BrokerError } from '../../broker-error';
import { NameRules } from '../../topics/name-rules';
import { isDeadLetterTopic } from '../../topics/topic-names';
import { TopicsService } from '../../topics/topics.service';
import { BACKFILL } from '../queue-ti/dequeue.service';
import { GroupNamesDto, RegisteredGroupDto, RegisterGroupDto } from './consumer-groups.dto';
import { RestController } from './rest-controller.decorator';
import { ApiErrors } from './rest-error.dto';

@RestController('api/topics/:topic/consumer-groups', 'Consumer groups')
@Access('topic')
export class ConsumerGroupsController {
  constructor(
    private readonly settings: Settings,
    private readonly names: NameRules,
    private readonly topics: TopicsService,
    private readonly groups: ConsumerGroupsService,
  ) {}

  @Get()
  @ApiOperation({ summary: "List a topic's named groups" })
  @ApiOkResponse({ type: GroupNamesDto })
  async list(@Param('topic') topic: string, @CurrentCaller() caller: Caller): Promise<GroupNamesDto> {
    caller.requireReadOrAdmin(topic);
    const names = (await this.groups.list(topic)).map(({ name }) => name);
    return { items: names.filter((name) => name !== PLAIN_GROUP) };
  }

  @Post()
  @Audited('group.create')
  @ApiOperation({
    summary: 'Register a group',
    description: 'It gets every message that is not yet complete, and all later ones.',
  })
  @ApiCreatedResponse({ type: RegisteredGroupDto })
  @ApiErrors({
    400: 'The name is missing or too long',
    409: 'The group exists',
    422: 'The topic has to be registered first',
  })
  async register(
    @Param('topic') topic: string,
    @Body() { consumer_group: name }: RegisterGroupDto,
    @CurrentCaller() caller: Caller,
  ): Promise<RegisteredGroupDto> {
    caller.require('admin', topic);
    this.names.checkTopic(topic);
    this.names.check('consumer_group', name);
    const needsConfig = this.settings.queue.requireTopicRegistration && !isDeadLetterTopic(topic);
    if (needsConfig && !(await this.topics.reload(topic))?.registered) {
      throw new BrokerError('precondition', `topic "${topic}" is not registered`);
    }
    const { created } = await this.groups.register(topic, normalizeGroupName(name), BACKFILL);
    if (!created) throw new BrokerError('conflict', `consumer group "${name}" already exists`);
    return { topic, consumer_group: name };
  }

  @Delete(':group')
  @Audited('group.delete', 'group')
  @HttpCode(204)
  @ApiOperation({
    summary: 'Unregister a group',
    description: 'Messages that only it still owed become complete. `default` names the plain group.',
  })
  @ApiNoContentResponse({ description: 'Unregistered' })
  @ApiErrors({ 404: 'The topic has no such group' })
  async unregister(
    @Param('topic') topic: string,
    @Param('group') group: string,
    @CurrentCaller() caller: Caller,
  ): Promise<void> {
    caller.require('admin', topic);
    if ((await this.groups.remove(topic, normalizeGroupName(group))) === null) {
      throw new BrokerError('not_found', 'consumer group not found');
    }
  }
}
