import { Injectable } from '@nestjs/common';

/** For all that an append takes beyond its own work: the way there and back, and the commit. */
const QUICK_MS = 1.5;
const MEMORY_MS = 10_000;

/** Whether the database commits quickly. One quick append shows that, while a slow one may only have had to wait. */
@Injectable()
export class CommitGauge {
  private quickUntil = 0;

  isQuick(): boolean {
    return performance.now() < this.quickUntil;
  }

  /** `dueAt` is when the append would have been answered if only its work took time. */
  noteCommit(dueAt: number): void {
    const now = performance.now();
    if (now - dueAt < QUICK_MS) this.quickUntil = now + MEMORY_MS;
  }
}
