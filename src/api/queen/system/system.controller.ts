import { Body, Get, HttpCode, Post, Res } from '@nestjs/common';
import { ApiBody, ApiOkResponse, ApiOperation, ApiServiceUnavailableResponse } from '@nestjs/swagger';
import type { Response } from 'express';
import { Audited } from '../../audited.decorator';
import { Access } from '../../../auth/access.decorator';
import { FlowControlService } from '../../../flow-control/flow-control.service';
import { Readiness } from '../../../observability/readiness';
import { PACKAGE_VERSION } from '../../../package-root';
import { QueenController, QueenErrors } from '../queen-controller.decorator';
import { fieldsOf, invalid } from '../wire/fields';
import { PushMaintenance } from './push-maintenance';
import { QueenHealthDto, QueenMaintenanceDto, QueenPopMaintenanceDto, QueenSwitchDto } from './system.dto';

const NOT_A_SWITCH = 'enabled must be true or false';

@QueenController('', 'System')
export class SystemController {
  constructor(
    private readonly readiness: Readiness,
    private readonly pushes: PushMaintenance,
    private readonly flow: FlowControlService,
  ) {}

  @Get('health')
  @Access('open')
  @ApiOperation({ summary: 'Whether the broker can take traffic' })
  @ApiOkResponse({ type: QueenHealthDto })
  @ApiServiceUnavailableResponse({ type: QueenHealthDto })
  async health(@Res({ passthrough: true }) response: Response): Promise<QueenHealthDto> {
    const error = await this.readiness.obstacle();
    const identity = { server: 'queueti-nest', worker_id: 0, version: PACKAGE_VERSION };
    if (!error) return { status: 'healthy', database: 'connected', ...identity };
    response.status(503);
    return { status: 'unhealthy', database: 'disconnected', ...identity, error };
  }

  @Get('api/v1/system/maintenance')
  @Access('admin')
  @ApiOperation({ summary: 'Read both maintenance switches' })
  @ApiOkResponse({ type: QueenMaintenanceDto })
  async maintenance(): Promise<QueenMaintenanceDto> {
    const maintenanceMode = await this.pushes.isOn();
    return {
      maintenanceMode,
      popMaintenanceMode: await this.flow.isAllPaused(),
      bufferedMessages: await this.pushes.bufferedCount(),
      bufferHealthy: true,
      bufferStats: {},
      message: maintenanceMode ? 'Maintenance is on; pushes are kept until it ends' : 'Maintenance is off',
    };
  }

  @Post('api/v1/system/maintenance')
  @Audited('broker.maintenance', 'enabled')
  @Access('admin')
  @HttpCode(200)
  @ApiOperation({ summary: 'Keep pushes from consumers until it is turned off again' })
  @ApiBody({ type: QueenSwitchDto })
  @ApiOkResponse({ type: QueenMaintenanceDto })
  @QueenErrors({ 400: NOT_A_SWITCH })
  async setMaintenance(@Body() body: unknown): Promise<QueenMaintenanceDto> {
    await this.pushes.turn(readSwitch(body));
    return this.maintenance();
  }

  @Get('api/v1/system/maintenance/pop')
  @Access('admin')
  @ApiOperation({ summary: 'Whether pops are paused' })
  @ApiOkResponse({ type: QueenPopMaintenanceDto })
  async popMaintenance(): Promise<QueenPopMaintenanceDto> {
    const paused = await this.flow.isAllPaused();
    return { popMaintenanceMode: paused, message: paused ? 'Pops are paused' : 'Pops are served' };
  }

  @Post('api/v1/system/maintenance/pop')
  @Audited('broker.pause', 'enabled')
  @Access('admin')
  @HttpCode(200)
  @ApiOperation({ summary: 'Pause or resume all deliveries, through every API and broker' })
  @ApiBody({ type: QueenSwitchDto })
  @ApiOkResponse({ type: QueenPopMaintenanceDto })
  @QueenErrors({ 400: NOT_A_SWITCH })
  async setPopMaintenance(@Body() body: unknown): Promise<QueenPopMaintenanceDto> {
    await this.flow.pauseAll(readSwitch(body));
    return this.popMaintenance();
  }
}

function readSwitch(body: unknown): boolean {
  const { enabled } = fieldsOf(body, 'request body');
  if (typeof enabled !== 'boolean') throw invalid(NOT_A_SWITCH);
  return enabled;
}
