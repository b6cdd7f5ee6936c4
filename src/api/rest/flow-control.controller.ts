import { Body, Get, HttpCode, Param, Patch, Post } from '@nestjs/common';
import { ApiBody, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Access } from '../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../auth/caller';
import { BrokerError } from '../../broker-error';
import { normalizeGroupName } from '../../consumer-groups/group-names';
import { FlowControlService } from '../../flow-control/flow-control.service';
import { FlowStates } from '../../flow-control/flow-states';
import { Audited } from '../audited.decorator';
import {
  GroupFlowDto,
  GroupLimitsDto,
  limitsOf,
  PauseDto,
  toGroupFlowDto,
  TopicFlowDto,
  toTopicFlowDto,
} from './flow-control.dto';
import { RestController } from './rest-controller.decorator';
import { ApiErrors } from './rest-error.dto';

const MISSING = 'No such topic or group';

@RestController('api/topics/:topic', 'Flow control')
@Access('topic')
export class FlowControlController {
  constructor(
    private readonly flow: FlowControlService,
    private readonly states: FlowStates,
  ) {}

  @Get('flow')
  @ApiOperation({ summary: "Get a topic's pauses and limits, and what holds each group back" })
  @ApiOkResponse({ type: TopicFlowDto })
  @ApiErrors({ 404: 'No such topic' })
  async get(@Param('topic') topic: string, @CurrentCaller() caller: Caller): Promise<TopicFlowDto> {
    caller.requireReadOrAdmin(topic);
    return toTopicFlowDto(await this.states.ofTopic(topic));
  }

  @Post('pause')
  @Audited('flow.pause', 'consumer_group')
  @HttpCode(200)
  @ApiOperation({
    summary: 'Pause a topic, or one of its groups',
    description: 'Once this is answered, no broker hands out more. Publishes and settlements go on.',
  })
  @ApiBody({ type: PauseDto, required: false })
  @ApiOkResponse({ type: TopicFlowDto })
  @ApiErrors({ 404: MISSING })
  pause(
    @Param('topic') topic: string,
    @Body() body: PauseDto,
    @CurrentCaller() caller: Caller,
  ): Promise<TopicFlowDto> {
    return this.setPaused(caller, topic, body, true);
  }

  @Post('resume')
  @Audited('flow.resume', 'consumer_group')
  @HttpCode(200)
  @ApiOperation({
    summary: 'Resume a topic, or one of its groups',
    description: 'A group that was paused by name stays paused when its topic is resumed.',
  })
  @ApiBody({ type: PauseDto, required: false })
  @ApiOkResponse({ type: TopicFlowDto })
  @ApiErrors({ 404: MISSING })
  resume(
    @Param('topic') topic: string,
    @Body() body: PauseDto,
    @CurrentCaller() caller: Caller,
  ): Promise<TopicFlowDto> {
    return this.setPaused(caller, topic, body, false);
  }

  @Patch('consumer-groups/:group')
  @Audited('group.limit', 'group', 'rate_limit', 'max_in_flight')
  @ApiOperation({
    summary: "Change a group's limits",
    description:
      'A key that is left out stays as it is, and null lifts its limit. `default` names the plain group.',
  })
  @ApiOkResponse({ type: GroupFlowDto })
  @ApiErrors({ 400: 'A value is out of range', 404: MISSING })
  async limit(
    @Param('topic') topic: string,
    @Param('group') shownName: string,
    @Body() body: GroupLimitsDto,
    @CurrentCaller() caller: Caller,
  ): Promise<GroupFlowDto> {
    caller.require('admin', topic);
    const name = normalizeGroupName(shownName);
    await this.flow.limit(topic, name, limitsOf(body));
    const flow = (await this.states.ofTopic(topic)).groups.find(({ group }) => group === name);
    if (!flow) throw new BrokerError('not_found', 'consumer group not found');
    return toGroupFlowDto(flow);
  }

  private async setPaused(
    caller: Caller,
    topic: string,
    body: PauseDto,
    paused: boolean,
  ): Promise<TopicFlowDto> {
    caller.require('admin', topic);
    const { consumer_group: group } = body;
    await this.flow.pause(topic, typeof group === 'string' ? normalizeGroupName(group) : undefined, paused);
    return toTopicFlowDto(await this.states.ofTopic(topic));
  }
}
