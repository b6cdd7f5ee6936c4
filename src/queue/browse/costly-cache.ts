import { LRUCache } from 'lru-cache';

/** From this many rows on, a result is worth keeping. */
const COSTLY_WORK = 5000;
/** Keeps the measuring to about a tenth of one connection's time. */
const KEEP_FACTOR = 10;
const KEEP_MIN_MS = 1000;
/** Time beyond this was a stall of the database, not the cost of measuring. */
const ROW_MS_MAX = 0.1;
/** For this much longer, the old result is given while the new one is on its way. */
const STALE_MS = 120_000;

export interface Measured<Value> {
  readonly value: Value;
  /** Roughly, the rows read. */
  readonly work: number;
}

/** Measures anew for every caller while that is cheap, so small topics are always exact. */
export class CostlyCache<Value> {
  private readonly kept = new LRUCache<string, { value: Value; freshUntil: number }>({ max: 200 });
  private readonly running = new Map<string, { serial: number; result: Promise<Value> }>();
  private serial = 0;

  async get(key: string, measure: () => Promise<Measured<Value>>): Promise<Value> {
    const arrival = this.serial;
    for (;;) {
      const kept = this.kept.get(key);
      const running = this.running.get(key);
      if (kept) {
        // A failure shows once the old result has run out.
        if (!running && performance.now() > kept.freshUntil) this.start(key, measure).catch(() => undefined);
        return kept.value;
      }
      if (!running) return this.start(key, measure);
      // One that began before this call may have missed the caller's last write.
      const value = await running.result;
      if (running.serial > arrival) return value;
    }
  }

  clear(): void {
    this.kept.clear();
  }

  private start(key: string, measure: () => Promise<Measured<Value>>): Promise<Value> {
    const startedAt = performance.now();
    const result = measure()
      .then(({ value, work }) => {
        const now = performance.now();
        const costMs = Math.min(now - startedAt, work * ROW_MS_MAX);
        const keepMs = Math.ceil(Math.max(KEEP_MIN_MS, KEEP_FACTOR * costMs));
        if (work >= COSTLY_WORK) {
          this.kept.set(key, { value, freshUntil: now + keepMs }, { ttl: keepMs + STALE_MS });
        } else {
          this.kept.delete(key);
        }
        return value;
      })
      .finally(() => this.running.delete(key));
    this.running.set(key, { serial: ++this.serial, result });
    return result;
  }
}
