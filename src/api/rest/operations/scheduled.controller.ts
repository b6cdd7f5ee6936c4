import { Delete, HttpCode, Param, Post } from '@nestjs/common';
import { ApiNoContentResponse, ApiOperation } from '@nestjs/swagger';
import { Access } from '../../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../../auth/caller';
import { BrokerError } from '../../../broker-error';
import { StagedMessages } from '../../../queue/staging/staged-messages';
import { Audited } from '../../audited.decorator';
import { EnqueueService } from '../../queue-ti/enqueue.service';
import { RestController } from '../rest-controller.decorator';
import { ApiErrors } from '../rest-error.dto';

@RestController('api/messages/:id', 'Messages')
@Access('topic')
export class ScheduledController {
  constructor(
    private readonly enqueues: EnqueueService,
    private readonly staged: StagedMessages,
  ) {}

  @Delete()
  @HttpCode(204)
  @ApiOperation({
    summary: 'Cancel a message that no group has been handed',
    description: 'Needs `publish` or `write` on the topic.',
  })
  @ApiNoContentResponse({ description: 'It will not be delivered' })
  @ApiErrors({ 404: 'No such message is stored', 409: 'Some group has been handed it' })
  cancel(@Param('id') id: string, @CurrentCaller() caller: Caller): Promise<void> {
    return this.enqueues.cancel(caller, id);
  }

  @Post('deliver-now')
  @Audited('message.deliver_now', 'id')
  @HttpCode(204)
  @ApiOperation({ summary: 'Make a scheduled message due now', description: 'Needs `write` on the topic.' })
  @ApiNoContentResponse({ description: 'It is due' })
  @ApiErrors({ 404: 'No message with this id is waiting for its time', 409: 'It waits for something else' })
  async deliverNow(@Param('id') id: string, @CurrentCaller() caller: Caller): Promise<void> {
    caller.requireOnSomeTopic('write');
    // A row that is replaced or admitted meanwhile comes back under the same id.
    for (let message; (message = await this.staged.get(id, 0));) {
      caller.require('write', message.topic);
      if (!message.dueAt) {
        throw new BrokerError(
          'conflict',
          'the message waits for its parents, or for push maintenance to end',
        );
      }
      if (await this.staged.makeDue(message)) return;
    }
    throw new BrokerError('not_found', 'no message with this id is waiting for its time');
  }
}
