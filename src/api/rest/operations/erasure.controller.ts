import { Body, HttpCode, Param, Post } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Access } from '../../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../../auth/caller';
import { ErasureService } from '../../../erasure/erasure.service';
import { Audited } from '../../audited.decorator';
import { RestController } from '../rest-controller.decorator';
import { ApiErrors } from '../rest-error.dto';
import { ErasedDto, EraseDto } from './erasure.dto';

@RestController('api/topics/:topic/erase', 'Topics')
@Access('topic')
export class ErasureController {
  constructor(private readonly erasure: ErasureService) {}

  /** The key is in the body, and not in the audit record, so that no log keeps it. */
  @Post()
  @Audited('message.erase')
  @HttpCode(200)
  @ApiOperation({
    summary: 'Delete every copy of the messages with a key',
    description:
      'Scheduled and archived ones, dead letters, results and traces too. Needs `admin` on the topic.',
  })
  @ApiOkResponse({ type: ErasedDto })
  @ApiErrors({
    400: 'The key is missing, or the topic ends in .dlq',
    404: 'No such topic',
    409: 'Messages with the key keep arriving',
  })
  async erase(
    @Param('topic') topic: string,
    @Body() { key }: EraseDto,
    @CurrentCaller() caller: Caller,
  ): Promise<ErasedDto> {
    caller.require('admin', topic);
    const { complete, deadLetters, ...counts } = await this.erasure.erase(topic, key);
    return { ...counts, archived: complete, dead_letters: deadLetters };
  }
}
