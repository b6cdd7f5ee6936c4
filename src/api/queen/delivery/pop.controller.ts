import { applyDecorators, Get, Param, Req, Res } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import type { Request, Response } from 'express';
import { Access } from '../../../auth/access.decorator';
import { callerOf } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import { QueueService } from '../../../queue/queue.service';
import { ApiClientName } from '../../consumer-of';
import { QueenController, QueenErrors, QueenQuery } from '../queen-controller.decorator';
import { invalid } from '../wire/fields';
import { queryText } from '../wire/query';
import { sendJson } from '../wire/splice';
import { LongPoll, type PopSource } from './long-poll';
import { QueenPoppedDto } from './pop.dto';
import { popReply } from './pop-reply';
import { POP_QUERY, type PopRequest, readPopRequest } from './pop-request';
import { PopTuner, TUNING_QUERY } from './pop-tuner';
import { QueueFamily } from './queue-family';

function PopRoute(path: string, summary: string): MethodDecorator {
  return applyDecorators(
    Get(path),
    ApiOperation({ summary }),
    QueenQuery({ ...POP_QUERY, ...TUNING_QUERY }),
    ApiClientName(),
    ApiOkResponse({ type: QueenPoppedDto, description: 'With nothing to deliver, `messages` is empty' }),
    QueenErrors({ 400: 'A name or time is invalid', 503: 'The database is away' }),
  );
}

@QueenController('api/v1/pop', 'Delivery')
@Access('topic')
export class PopController {
  constructor(
    private readonly settings: Settings,
    private readonly queue: QueueService,
    private readonly family: QueueFamily,
    private readonly longPoll: LongPoll,
    private readonly tuner: PopTuner,
  ) {}

  @PopRoute('queue/:queue', 'Lease messages from any partition of a queue')
  popQueue(@Param('queue') queue: string, @Req() request: Request, @Res() response: Response): Promise<void> {
    return this.popFrom(queue, undefined, request, response);
  }

  @PopRoute('queue/:queue/partition/:partition', 'Lease messages from one partition')
  popPartition(
    @Param('queue') queue: string,
    @Param('partition') partition: string,
    @Req() request: Request,
    @Res() response: Response,
  ): Promise<void> {
    return this.popFrom(queue, partition, request, response);
  }

  @PopRoute('', 'Lease messages from a queue of a namespace or task, by priority')
  async popFamily(@Req() request: Request, @Res() response: Response): Promise<void> {
    const { query } = request;
    const filter = { namespace: queryText(query, 'namespace'), task: queryText(query, 'task') };
    if (!filter.namespace && !filter.task) throw invalid('namespace or task is required');
    const pop = await this.tuner.tune(readPopRequest(request, this.settings), query);
    return this.answer(this.family.source(filter, pop, callerOf(request)), pop, request, response);
  }

  private async popFrom(
    topic: string,
    partition: string | undefined,
    request: Request,
    response: Response,
  ): Promise<void> {
    const asked = readPopRequest(request, this.settings);
    const authorize = (): void => callerOf(request).requireConsume(topic, asked.group);
    authorize();
    const pop = await this.tuner.tune(asked, request.query, topic, partition);
    // The reply names one partition id, and the default partition has one for each priority.
    const partitionsMax = partition === undefined ? pop.partitionsMax : 1;
    const source: PopSource = {
      authorize,
      claim: (waitMs, signal) =>
        this.queue.claim({ ...pop, topic, partition, partitionsMax, waitMs, signal }),
    };
    return this.answer(source, pop, request, response, topic);
  }

  private async answer(
    source: PopSource,
    pop: PopRequest,
    request: Request,
    response: Response,
    topic?: string,
  ): Promise<void> {
    // Express sends HEAD here too, and its caller would never see what it had leased.
    if (request.method !== 'GET') throw invalid('a pop must be a GET');
    const claim = await this.longPoll.run(source, pop.waitMs, callerOf(request), response);
    const echo = await this.tuner.echo(pop, request.query, topic ?? claim?.deliveries[0].partition.topic);
    sendJson(response, 200, popReply(claim, pop.group, echo));
  }
}
