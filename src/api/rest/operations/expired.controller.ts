import { Body, HttpCode, Param, Post } from '@nestjs/common';
import { ApiBody, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Access } from '../../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../../auth/caller';
import { BrokerError } from '../../../broker-error';
import { DeadLettersService } from '../../../dead-letters/dead-letters.service';
import { Audited, EVERY_FIELD } from '../../audited.decorator';
import { RestController } from '../rest-controller.decorator';
import { ApiErrors } from '../rest-error.dto';
import { RequeuedDto } from './dead-letters.dto';
import { RequeueExpiredDto } from './expired.dto';
import { toMessageFilter } from './messages.dto';

@RestController('api/topics/:topic', 'Topics')
@Access('topic')
export class ExpiredController {
  constructor(private readonly deadLetters: DeadLettersService) {}

  @Post('requeue-expired')
  @Audited('message.requeue', EVERY_FIELD)
  @HttpCode(200)
  @ApiOperation({
    summary: 'Give expired messages to the groups that missed them, with a fresh TTL',
    description: 'Takes all that meet every condition given. Needs `write` on the topic.',
  })
  @ApiBody({ type: RequeueExpiredDto, required: false })
  @ApiOkResponse({ type: RequeuedDto })
  @ApiErrors({ 400: 'A condition is empty' })
  async requeue(
    @Param('topic') topic: string,
    @Body() { ids, ...narrowing }: RequeueExpiredDto,
    @CurrentCaller() caller: Caller,
  ): Promise<RequeuedDto> {
    caller.require('write', topic);
    if (ids && narrowing.id) throw new BrokerError('invalid', 'give id or ids, not both');
    const filter = toMessageFilter(narrowing);
    return { requeued: await this.deadLetters.requeueExpired(topic, { ...filter, ids: ids ?? filter.ids }) };
  }
}
