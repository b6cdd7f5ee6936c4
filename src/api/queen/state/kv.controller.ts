import { Post, Req, Res } from '@nestjs/common';
import { ApiBody, ApiOperation } from '@nestjs/swagger';
import type { Request, Response } from 'express';
import { Access } from '../../../auth/access.decorator';
import { callerOf } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import { KvService } from '../../../kv/kv.service';
import { GateLostError } from '../../../kv/kv.types';
import { QueenController, QueenErrors } from '../queen-controller.decorator';
import { withBadRequestCode } from '../wire/operations';
import { readRawBody } from '../wire/raw-body';
import { ReplyLike } from '../wire/reply-like';
import { sendSpliced } from '../wire/splice';
import { QueenKvDto } from './kv.dto';
import { kvResultView, lostGateView, readKvOperations } from './kv-wire';

@QueenController('api/v1', 'State')
@Access('topic')
export class KvController {
  constructor(
    private readonly settings: Settings,
    private readonly kv: KvService,
  ) {}

  @Post('kv')
  @ApiOperation({ summary: 'Read and write key/value state, as one commit' })
  @ApiBody({ type: QueenKvDto })
  @ReplyLike(200, 'One for each operation. A read has `found` or `rows`, and a refused write a `reason`', {
    results: [{ index: 0, applied: true, key: 'order-7', version: 1 }],
  })
  @QueenErrors({
    400: 'An operation is malformed',
    409: 'A required operation was refused (`kv_precondition`), or the namespace is full',
    413: 'Too many operations, or too large a value',
  })
  async apply(@Req() request: Request, @Res() response: Response): Promise<void> {
    try {
      sendSpliced(response, 200, { results: await withBadRequestCode('kv', () => this.resultsOf(request)) });
    } catch (error) {
      if (!(error instanceof GateLostError)) throw error;
      const { message } = error;
      const refusal = { error: message, message, code: 'kv_precondition', details: {} };
      sendSpliced(response, 409, { ...lostGateView(error, 0, callerOf(request)), ...refusal });
    }
  }

  private async resultsOf(request: Request): Promise<object[]> {
    const body = readRawBody(request, ['value'], this.settings.limits.jsonDepth);
    const caller = callerOf(request);
    const operations = readKvOperations(body, body.fields.operations, 'operations', caller);
    const results = await this.kv.apply(operations);
    return results.map((result, index) => ({ index, ...kvResultView(operations[index], result, caller) }));
  }
}
