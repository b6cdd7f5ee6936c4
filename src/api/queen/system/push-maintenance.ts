import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { repeat } from '../../../cluster/repeat';
import { StoredSettings } from '../../../cluster/stored-settings/stored-settings.service';
import { QueueService } from '../../../queue/queue.service';
import type { NewMessage, Published, PublishOptions } from '../../../queue/queue.types';
import { BufferedMessages } from '../../../queue/staging/buffered-messages';

const KEY = 'queen_maintenance';
const [ON, OFF] = ['true', 'false'];
/** It has been turned off, but pushes still go behind the buffered ones, which keeps each partition in order. */
const ENDING = 'ending';
const PATIENCE_MS = 5000;
/** For what a broker that crashed has left buffered. */
const SWEEP_INTERVAL_MS = 30_000;

/** While it is on, pushes are committed to staging, and no consumer sees them. It holds for every broker. */
@Injectable()
export class PushMaintenance implements OnApplicationBootstrap, OnModuleDestroy {
  private stopSweeping?: () => void;

  constructor(
    private readonly stored: StoredSettings,
    private readonly queue: QueueService,
    private readonly buffered: BufferedMessages,
  ) {}

  onApplicationBootstrap(): void {
    this.stopSweeping = repeat(SWEEP_INTERVAL_MS, () => void this.releaseIfOff(0).catch(() => undefined));
  }

  onModuleDestroy(): void {
    this.stopSweeping?.();
  }

  async isOn(): Promise<boolean> {
    return (await this.stored.get(KEY)) === ON;
  }

  bufferedCount(): Promise<number> {
    return this.buffered.count();
  }

  async turn(on: boolean): Promise<void> {
    await this.stored.set(KEY, on ? ON : ENDING);
    await this.releaseIfOff(PATIENCE_MS);
  }

  async push(messages: readonly NewMessage[], options: PublishOptions): Promise<Published[]> {
    if (((await this.stored.get(KEY)) ?? OFF) === OFF) return this.queue.publish(messages, options);
    const published = await this.queue.publish(
      messages.map((message) => ({ ...message, buffered: true })),
      options,
    );
    // If it has ended meanwhile, the producer's next push goes straight to the log, and must not overtake this one.
    await this.releaseIfOff(PATIENCE_MS);
    return published;
  }

  private async releaseIfOff(patienceMs: number): Promise<void> {
    const state = await this.stored.reload(KEY);
    if (state === ON || state === null) return;
    if ((await this.buffered.release(patienceMs)) && state === ENDING)
      await this.stored.replace(KEY, ENDING, OFF);
  }
}
