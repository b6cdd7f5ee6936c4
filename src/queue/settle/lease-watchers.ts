import { Injectable } from '@nestjs/common';
import { Broadcast } from '../../cluster/broadcast';
import type { Position } from '../queue.types';
import type { Settling } from './settle-statement';

/** Null means that the lease changed on another broker, or may have. */
export type LeaseWatcher = (settled: Position[] | null) => void;

const CHANNEL = 'queueti_settled';

/** Lets a stream follow the settlements of its leases, which can arrive at any broker. */
@Injectable()
export class LeaseWatchers {
  private readonly watchers = new Map<string, LeaseWatcher>();

  constructor(private readonly broadcast: Broadcast) {
    broadcast.subscribe(CHANNEL, (receipt) => {
      for (const watcher of receipt === null ? [...this.watchers.values()] : [this.watchers.get(receipt)]) {
        watcher?.(null);
      }
    });
  }

  watch(receipt: string, watcher: LeaseWatcher): () => void {
    this.watchers.set(receipt, watcher);
    return () => this.watchers.delete(receipt);
  }

  notify(items: readonly Settling[]): void {
    const byReceipt = new Map<string, Position[]>();
    for (const { settlement, streamReceipt } of items) {
      if (!streamReceipt || settlement.action === 'charge_on_lapse') continue;
      const positions = byReceipt.get(streamReceipt);
      if (positions) positions.push(settlement);
      else byReceipt.set(streamReceipt, [settlement]);
    }
    for (const [receipt, positions] of byReceipt) {
      const watcher = this.watchers.get(receipt);
      if (watcher) watcher(positions);
      else this.broadcast.publish(CHANNEL, receipt);
    }
  }
}
