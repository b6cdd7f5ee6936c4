import { Get, Param, Query } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Access } from '../../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../../auth/caller';
import { BrokerError } from '../../../broker-error';
import { normalizeGroupName } from '../../../consumer-groups/group-names';
import { ConsumerList } from '../../../queue/consumers/consumer-list';
import { NameRules } from '../../../topics/name-rules';
import { TopicsService } from '../../../topics/topics.service';
import { RestController } from '../rest-controller.decorator';
import { ApiErrors } from '../rest-error.dto';
import { ConsumerPageDto, ConsumersQuery, toConsumerDto } from './consumers.dto';

@RestController('api/topics/:topic/consumers', 'Topics')
@Access('topic')
export class ConsumersController {
  constructor(
    private readonly names: NameRules,
    private readonly topics: TopicsService,
    private readonly consumers: ConsumerList,
  ) {}

  @Get()
  @ApiOperation({
    summary: "List a topic's consumers on all brokers, with what they hold",
    description: 'A consumer stays listed for 15 minutes after its last call, or until its leases end.',
  })
  @ApiOkResponse({ type: ConsumerPageDto })
  @ApiErrors({ 404: 'No such topic' })
  async list(
    @Param('topic') name: string,
    @Query() { group, limit, offset }: ConsumersQuery,
    @CurrentCaller() caller: Caller,
  ): Promise<ConsumerPageDto> {
    caller.require('read', name);
    this.names.check('group', group);
    // Consumers can be waiting for its first message.
    const topic = await this.topics.findEvenProvisional(name);
    if (!topic) throw new BrokerError('not_found', 'topic not found');
    const { items, total } = await this.consumers.page(topic, group && normalizeGroupName(group), {
      limit,
      offset,
    });
    return { items: items.map(toConsumerDto), total, limit, offset };
  }
}
