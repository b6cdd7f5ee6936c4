import { Post, Req, Res } from '@nestjs/common';
import { ApiBody, ApiCreatedResponse, ApiExtraModels, ApiOperation, getSchemaPath } from '@nestjs/swagger';
import type { Request, Response } from 'express';
import { Access } from '../../../auth/access.decorator';
import { callerOf } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import { Refusals } from '../../../observability/metrics/refusals';
import { QueenController, QueenErrors } from '../queen-controller.decorator';
import { PushMaintenance } from '../system/push-maintenance';
import { pushedMessage, pushOptions, pushResult, readPushItems } from '../wire/push-items';
import { readRawBody } from '../wire/raw-body';
import { pushWantsClientForm } from '../wire/reply-form';
import { sendJson } from '../wire/splice';
import { QueenPushDto, QueenPushedDto, QueenPushResultDto } from './push.dto';

@QueenController('api/v1', 'Delivery')
@Access('topic')
export class PushController {
  constructor(
    private readonly settings: Settings,
    private readonly maintenance: PushMaintenance,
    private readonly refusals: Refusals,
  ) {}

  @Post('push')
  @ApiOperation({ summary: 'Store messages, as one commit' })
  @ApiBody({ type: QueenPushDto })
  @ApiExtraModels(QueenPushedDto, QueenPushResultDto)
  @ApiCreatedResponse({
    description:
      'An array if every item names its partition and transactionId, as clients do; else an object',
    schema: {
      oneOf: [
        { $ref: getSchemaPath(QueenPushedDto) },
        { type: 'array', items: { $ref: getSchemaPath(QueenPushResultDto) } },
      ],
    },
  })
  @QueenErrors({
    400: "An item is invalid, or breaks the queue's schema; nothing is stored",
    413: 'Too many items, or too large a payload',
    503: 'The broker is overloaded or the database is away; send it again',
  })
  async push(@Req() request: Request, @Res() response: Response): Promise<void> {
    const { limits, queen } = this.settings;
    const caller = callerOf(request);
    const body = readRawBody(request, ['payload'], limits.jsonDepth);
    const messages = readPushItems(body, body.fields.items, caller, limits.publishMessages);
    const published =
      messages.length > 0
        ? await this.maintenance.push(messages, { ...pushOptions(caller), keepWhatFits: true })
        : [];
    if (published.some(({ outcome }) => outcome === 'full')) this.refusals.count('topic_full');

    const reply: QueenPushResultDto[] | QueenPushedDto = pushWantsClientForm(
      queen.replies,
      body.fields,
      messages,
    )
      ? messages.map((message, index) => pushResult(message, published[index], index))
      : {
          pushed: published.every(({ outcome }) => outcome !== 'full'),
          qos0: false,
          dbHealthy: true,
          failover: false,
          messages: messages.map((message, index) => pushedMessage(message, published[index])),
        };
    sendJson(response, 201, JSON.stringify(reply));
  }
}
