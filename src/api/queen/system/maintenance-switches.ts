import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { repeat } from '../../../cluster/repeat';
import { StoredSettings } from '../../../cluster/stored-settings/stored-settings.service';

const PUSH_KEY = 'queen_maintenance';
const POP_KEY = 'queen_pop_maintenance';
const RECHECK_MS = 2000;

/** Queen's two maintenance modes. They outlast a restart and hold for every broker. */
@Injectable()
export class MaintenanceSwitches implements OnModuleDestroy {
  private readonly listeners = new Set<() => void>();
  private readonly stopRechecking: () => void;
  private popsWerePaused = false;

  constructor(private readonly stored: StoredSettings) {
    stored.onChange(() => this.recheck());
    // The hint from another broker can be lost.
    this.stopRechecking = repeat(RECHECK_MS, () => this.recheck());
  }

  onModuleDestroy(): void {
    this.stopRechecking();
  }

  async inMaintenance(): Promise<boolean> {
    return (await this.stored.get(PUSH_KEY)) === 'true';
  }

  async setMaintenance(enabled: boolean): Promise<void> {
    await this.stored.set(PUSH_KEY, String(enabled));
  }

  async popsPaused(): Promise<boolean> {
    const paused = (await this.stored.get(POP_KEY)) === 'true';
    if (paused !== this.popsWerePaused) {
      this.popsWerePaused = paused;
      for (const listener of this.listeners) listener();
    }
    return paused;
  }

  async setPopsPaused(paused: boolean): Promise<void> {
    await this.stored.set(POP_KEY, String(paused));
    await this.popsPaused();
  }

  /** Gives the function that unsubscribes. */
  onPopSwitch(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  private recheck(): void {
    // A database that is away is reported by the pops themselves.
    if (this.listeners.size > 0) this.popsPaused().catch(() => undefined);
  }
}
