import { Body, Delete, HttpCode, Param, Post } from '@nestjs/common';
import { ApiBody, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Audited } from '../../audited.decorator';
import { Access } from '../../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import { BrokerError } from '../../../broker-error';
import { PayloadCipher } from '../../../queue/log/payload-cipher';
import { DEFAULT_PARTITION } from '../../../topics/topic-names';
import { PartitionsService } from '../../../topics/partitions.service';
import { TopicsService } from '../../../topics/topics.service';
import { QueenController, QueenErrors } from '../queen-controller.decorator';
import { changeOf, optionsOf, readOptions } from '../queue-options';
import { queenTopicDefaults } from '../topic-defaults';
import { fieldsOf, invalid, optionalName, requiredText } from '../wire/fields';
import { QueenConfiguredDto, QueenConfigureDto, QueenQueueDeletedDto } from './queues.dto';

@QueenController('api/v1', 'Queues')
@Access('topic')
export class QueuesController {
  constructor(
    private readonly settings: Settings,
    private readonly topics: TopicsService,
    private readonly partitions: PartitionsService,
    private readonly cipher: PayloadCipher,
  ) {}

  @Post('configure')
  @Audited('topic.configure', 'namespace', 'task', 'options')
  @HttpCode(200)
  @ApiOperation({ summary: 'Create a queue, or replace its options' })
  @ApiBody({ type: QueenConfigureDto })
  @ApiOkResponse({ type: QueenConfiguredDto })
  @QueenErrors({ 400: 'A value is invalid, or encryption was asked for and the broker has no key' })
  async configure(@Body() json: unknown, @CurrentCaller() caller: Caller): Promise<QueenConfiguredDto> {
    const body = fieldsOf(json, 'request body');
    if (typeof body.queue !== 'string') throw invalid('queue must be a string');
    const { queue } = body;
    caller.require('admin', queue);
    const { nameLength } = this.settings.limits;
    const namespace = optionalName(body.namespace, 'namespace', nameLength) ?? '';
    const task = optionalName(body.task, 'task', nameLength) ?? '';
    const named = readOptions(fieldsOf(body.options ?? {}, 'options'));
    if (named.encryptionEnabled && !this.cipher.available) {
      throw new BrokerError(
        'precondition',
        'encryptionEnabled needs a key: set encryption.key or QUEEN_ENCRYPTION_KEY',
      );
    }

    const change = changeOf(named, { namespace, task, registered: true });
    const topic = await this.topics.update(queue, change, queenTopicDefaults);
    const [partition] = await this.partitions.ensure(topic, [DEFAULT_PARTITION]);
    return {
      success: true,
      configured: true,
      queue,
      queueId: topic.publicId,
      partitionId: partition.publicId,
      namespace,
      task,
      options: { ...optionsOf(topic, this.topics.policyOf(topic)), ...named },
    };
  }

  @Delete('resources/queues/:queue')
  @Audited('topic.delete')
  @ApiOperation({ summary: 'Delete a queue with its messages, groups, dead letters and traces' })
  @ApiOkResponse({ type: QueenQueueDeletedDto })
  async remove(@Param('queue') name: string, @CurrentCaller() caller: Caller): Promise<QueenQueueDeletedDto> {
    const queue = requiredText(name, 'queue');
    caller.require('admin', queue);
    return { deleted: true, queue, existed: await this.topics.remove(queue) };
  }
}
