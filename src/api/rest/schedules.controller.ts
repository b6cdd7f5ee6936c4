import { Body, Delete, Get, HttpCode, Param, Post, Put } from '@nestjs/common';
import { ApiCreatedResponse, ApiNoContentResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Access } from '../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../auth/caller';
import { ScheduleOwners } from '../../schedules/schedule-owners';
import { SchedulesService } from '../../schedules/schedules.service';
import { Audited } from '../audited.decorator';
import { EnqueuedDto } from './delivery.dto';
import { RestController } from './rest-controller.decorator';
import { ApiErrors } from './rest-error.dto';
import {
  PutMessageScheduleDto,
  MessageScheduleDto,
  ScheduleListDto,
  toPayloadFields,
  toScheduleDefinition,
  toScheduleSummaryDto,
} from './schedules.dto';

const UNKNOWN = { 404: 'No such schedule' };

@RestController('api/schedules', 'Schedules')
@Access('topic')
export class SchedulesController {
  constructor(
    private readonly schedules: SchedulesService,
    private readonly owners: ScheduleOwners,
  ) {}

  @Get()
  @ApiOperation({ summary: 'List the schedules of the topics that the caller may read or write' })
  @ApiOkResponse({ type: ScheduleListDto })
  async list(@CurrentCaller() caller: Caller): Promise<ScheduleListDto> {
    const schedules = await this.schedules.list(caller);
    return {
      items: schedules.map((schedule) => toScheduleSummaryDto(schedule, this.owners.nameOf(schedule))),
    };
  }

  @Get(':name')
  @ApiOperation({ summary: 'Get a schedule, with its payload' })
  @ApiOkResponse({ type: MessageScheduleDto })
  @ApiErrors(UNKNOWN)
  async get(@Param('name') name: string, @CurrentCaller() caller: Caller): Promise<MessageScheduleDto> {
    const schedule = await this.schedules.get(caller, name);
    const summary = toScheduleSummaryDto(schedule, this.owners.nameOf(schedule));
    return { ...summary, ...toPayloadFields(schedule.payload), metadata: schedule.metadata };
  }

  @Put(':name')
  @Audited('schedule.set', 'name', 'cron', 'timezone', 'partition', 'paused')
  @ApiOperation({
    summary: 'Create or replace a schedule',
    description: 'Needs `write` on the topic. The same definition again changes nothing.',
  })
  @ApiOkResponse({ type: MessageScheduleDto })
  @ApiErrors({
    400: 'The cron expression, the time zone or another field is wrong',
    413: 'The payload or the metadata is too large',
    422: 'The payload does not fit the schema, the topic has to be registered first, or there are too many schedules',
  })
  async put(
    @Param('name') name: string,
    @Body() body: PutMessageScheduleDto,
    @CurrentCaller() caller: Caller,
  ): Promise<MessageScheduleDto> {
    await this.schedules.put(caller, name, toScheduleDefinition(body));
    return this.get(name, caller);
  }

  @Delete(':name')
  @Audited('schedule.delete', 'name')
  @HttpCode(204)
  @ApiOperation({ summary: 'Delete a schedule' })
  @ApiNoContentResponse({ description: 'It will not run again' })
  @ApiErrors(UNKNOWN)
  remove(@Param('name') name: string, @CurrentCaller() caller: Caller): Promise<void> {
    return this.schedules.remove(caller, name);
  }

  @Post(':name/run')
  @Audited('schedule.run', 'name')
  @ApiOperation({ summary: "Publish a schedule's message now, even if it is paused. Its next run stays." })
  @ApiCreatedResponse({ type: EnqueuedDto, description: 'Committed' })
  @ApiErrors({
    ...UNKNOWN,
    422: 'The payload no longer fits the schema',
    429: 'The topic is at its max_depth',
  })
  async run(@Param('name') name: string, @CurrentCaller() caller: Caller): Promise<EnqueuedDto> {
    return { id: await this.schedules.runNow(caller, name) };
  }
}
