import { Body, Delete, HttpCode, Logger, Param, Post } from '@nestjs/common';
import { ApiCreatedResponse, ApiNoContentResponse, ApiOperation, ApiProperty } from '@nestjs/swagger';
import { IsString } from 'class-validator';
import { Access } from '../../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../../auth/caller';
import { BrokerError } from '../../../broker-error';
import { Settings } from '../../../config/settings';
import { requireTrimmedName } from '../../../database/require-name';
import { isDeadLetterTopic } from '../../../topics/topic-names';
import { TopicsService } from '../../../topics/topics.service';
import { Audited, EVERY_FIELD } from '../../audited.decorator';
import { RestController } from '../rest-controller.decorator';
import { ApiErrors } from '../rest-error.dto';
import { mergeOf, PutTopicConfigDto, TopicConfigDto, toTopicConfigDto } from '../topic-configs.dto';

class NewTopicDto extends PutTopicConfigDto {
  @ApiProperty({ example: 'invoices' })
  @IsString()
  topic!: string;
}

@RestController('api/topics', 'Topics')
@Access('topic')
export class TopicLifecycleController {
  private readonly logger = new Logger(TopicLifecycleController.name);

  constructor(
    private readonly settings: Settings,
    private readonly topics: TopicsService,
  ) {}

  @Post()
  @Audited('topic.configure', EVERY_FIELD)
  @ApiOperation({
    summary: 'Create and register a topic, unless it exists',
    description: 'Takes the keys of a topic config. Needs `admin` on the topic.',
  })
  @ApiCreatedResponse({ type: TopicConfigDto })
  @ApiErrors({ 400: 'The name or a value is not acceptable', 409: 'The topic exists, and was not changed' })
  async create(@Body() body: NewTopicDto, @CurrentCaller() caller: Caller): Promise<TopicConfigDto> {
    requireTrimmedName('topic', body.topic, this.settings.limits.nameLength);
    caller.require('admin', body.topic);
    if (isDeadLetterTopic(body.topic))
      throw new BrokerError('invalid', 'a name that ends in .dlq is reserved');
    return toTopicConfigDto(await this.topics.create(body.topic, mergeOf(body)({ setBy: {} })));
  }

  @Delete(':topic')
  @Audited('topic.delete')
  @HttpCode(204)
  @ApiOperation({
    summary: 'Delete a topic with its messages, dead letters, groups, traces and config',
    description: 'Its schema and the grants on its name stay. Needs `admin` on the topic.',
  })
  @ApiNoContentResponse({ description: 'Deleted' })
  @ApiErrors({ 404: 'No such topic' })
  async remove(@Param('topic') topic: string, @CurrentCaller() caller: Caller): Promise<void> {
    caller.require('admin', topic);
    // A 404 must change nothing, and `remove` also drops the groups that wait for a topic to appear.
    if ((await this.topics.reload(topic))?.provisional !== false) {
      throw new BrokerError('not_found', 'topic not found');
    }
    await this.topics.remove(topic);
    this.logger.log('Deleted a topic', { topic });
  }
}
