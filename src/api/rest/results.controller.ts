import { Body, Get, Header, HttpCode, Param, Post, Query, Res } from '@nestjs/common';
import { ApiNoContentResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import type { Response } from 'express';
import { Access } from '../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../auth/caller';
import { ResultsService } from '../queue-ti/results.service';
import { SettleService } from '../queue-ti/settle.service';
import { ProgressDto } from './delivery.dto';
import { RestController } from './rest-controller.decorator';
import { ApiErrors } from './rest-error.dto';
import { ParentsDto, ResultDto, ResultListDto, ResultQuery, toParentsDto, toResultJson } from './results.dto';

const NO_RESULT = {
  404: 'There is no result, and no message that could get one',
  422: 'The topic has no result_ttl_seconds',
};

@RestController('api/messages', 'Messages')
@Access('topic')
export class ResultsController {
  constructor(
    private readonly results: ResultsService,
    private readonly settles: SettleService,
  ) {}

  @Get(':id/result')
  @Header('Content-Type', 'application/json')
  @ApiOperation({
    summary: 'Get what came of a message in a group, or wait for it',
    description: 'Needs `read` on the topic.',
  })
  @ApiOkResponse({ type: ResultDto })
  @ApiErrors({ 400: 'The topic has several groups, and none was named', ...NO_RESULT })
  async get(
    @Param('id') id: string,
    @Query() query: ResultQuery,
    @CurrentCaller() caller: Caller,
    @Res({ passthrough: true }) response: Response,
  ): Promise<string> {
    const result = await this.results.get(caller, id, query.consumer_group, {
      ms: Number(query.wait_ms ?? 0),
      onCancel: (cancel) => (response.closed ? cancel() : void response.once('close', cancel)),
    });
    return toResultJson(result);
  }

  @Get(':id/results')
  @Header('Content-Type', 'application/json')
  @ApiOperation({ summary: "List a message's results, one for each group that has finished with it" })
  @ApiOkResponse({ type: ResultListDto })
  @ApiErrors(NO_RESULT)
  async list(@Param('id') id: string, @CurrentCaller() caller: Caller): Promise<string> {
    return `{"items":[${(await this.results.list(caller, id)).map(toResultJson).join()}]}`;
  }

  @Get(':id/parents')
  @ApiOperation({ summary: 'List the messages that a message was published to run after' })
  @ApiOkResponse({ type: ParentsDto })
  @ApiErrors({ 404: 'No such message is stored' })
  async parents(@Param('id') id: string, @CurrentCaller() caller: Caller): Promise<ParentsDto> {
    return toParentsDto(await this.results.parents(caller, id));
  }

  @Post(':id/progress')
  @HttpCode(204)
  @ApiOperation({
    summary: 'Say how far a held message has got',
    description: 'It does not extend the lease.',
  })
  @ApiNoContentResponse({ description: 'Shown with the message while this lease holds it' })
  @ApiErrors({
    404: 'The message is unknown, not in flight for the group, or the receipt is stale',
    413: 'The progress is larger than 4 KiB',
  })
  progress(
    @Param('id') id: string,
    @Body() body: ProgressDto,
    @CurrentCaller() caller: Caller,
  ): Promise<void> {
    const held = { id, consumerGroup: body.consumer_group ?? undefined, receipt: body.receipt ?? undefined };
    return this.settles.progress(caller, held, body.progress);
  }
}
