import { Injectable } from '@nestjs/common';
import { StoredSettings } from '../../../cluster/stored-settings/stored-settings.service';
import { FlowControlService } from '../../../flow-control/flow-control.service';

const PUSH_KEY = 'queen_maintenance';

/** Queen's two maintenance modes. They outlast a restart and hold for every broker. */
@Injectable()
export class MaintenanceSwitches {
  constructor(
    private readonly stored: StoredSettings,
    private readonly flow: FlowControlService,
  ) {}

  async inMaintenance(): Promise<boolean> {
    return (await this.stored.get(PUSH_KEY)) === 'true';
  }

  async setMaintenance(enabled: boolean): Promise<void> {
    await this.stored.set(PUSH_KEY, String(enabled));
  }

  popsPaused(): Promise<boolean> {
    return this.flow.isAllPaused();
  }

  setPopsPaused(paused: boolean): Promise<void> {
    return this.flow.pauseAll(paused);
  }
}
