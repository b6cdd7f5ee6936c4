import { Body, Get, HttpCode, Post, Put } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Audited } from '../../audited.decorator';
import { Access } from '../../../auth/access.decorator';
import { DeleteSchedule } from '../../../reaper/delete-schedule';
import { ReaperService } from '../../../reaper/reaper.service';
import { RestController } from '../rest-controller.decorator';
import { ApiErrors } from '../rest-error.dto';
import { ExpiredDto, PutScheduleDto, ScheduleDto, toScheduleDto } from './reapers.dto';
import { DeletedDto } from './topic-maintenance.dto';

@RestController('api/admin', 'Reapers')
@Access('admin')
export class ReapersController {
  constructor(
    private readonly reaper: ReaperService,
    private readonly schedule: DeleteSchedule,
  ) {}

  @Post('expiry-reaper/run')
  @Audited('reaper.run')
  @HttpCode(200)
  @ApiOperation({
    summary: 'Mark messages that are past their TTL as expired, without waiting for the next pass',
  })
  @ApiOkResponse({ type: ExpiredDto })
  async expire(): Promise<ExpiredDto> {
    return { expired: await this.reaper.expire() };
  }

  @Post('delete-reaper/run')
  @Audited('reaper.run')
  @HttpCode(200)
  @ApiOperation({ summary: 'Delete expired messages, then trim the archives to their windows' })
  @ApiOkResponse({ type: DeletedDto, description: 'Counts the expired messages only' })
  async deleteExpired(): Promise<DeletedDto> {
    return { deleted: await this.reaper.deleteExpired() };
  }

  @Post('archive-reaper/run')
  @Audited('reaper.run')
  @HttpCode(200)
  @ApiOperation({ summary: 'Trim the archives to their windows, without waiting for the next pass' })
  @ApiOkResponse({ type: DeletedDto })
  async trimArchives(): Promise<DeletedDto> {
    return { deleted: await this.reaper.trimArchives() };
  }

  @Get('delete-reaper/schedule')
  @ApiOperation({ summary: "Get the delete reaper's schedule and its next run" })
  @ApiOkResponse({ type: ScheduleDto })
  async getSchedule(): Promise<ScheduleDto> {
    return toScheduleDto(await this.schedule.get());
  }

  @Put('delete-reaper/schedule')
  @Audited('reaper.schedule', 'schedule')
  @ApiOperation({ summary: "Set the delete reaper's schedule, for every broker" })
  @ApiOkResponse({ type: ScheduleDto })
  @ApiErrors({ 422: 'The schedule is malformed' })
  async putSchedule(@Body() body: PutScheduleDto): Promise<ScheduleDto> {
    return toScheduleDto(await this.schedule.set(body.schedule));
  }
}
