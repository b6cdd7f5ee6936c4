/** Runs `pass` again and again, never twice at once. Each pass says how long to sleep, and `wakeIn` can cut that short. */
export class AlarmLoop {
  private timer?: NodeJS.Timeout;
  private wakeAt = Infinity;
  private running?: Promise<void>;
  private stopped = false;

  /** `pass` must not throw. */
  constructor(private readonly pass: () => Promise<number>) {}

  wakeIn(ms: number): void {
    const at = performance.now() + ms;
    if (at >= this.wakeAt) return;
    this.wakeAt = at;
    if (!this.running) this.arm();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.timer);
    await this.running;
  }

  private arm(): void {
    clearTimeout(this.timer);
    if (this.stopped) return;
    const ms = Math.min(Math.max(0, Math.ceil(this.wakeAt - performance.now())), 2 ** 31 - 1);
    this.timer = setTimeout(() => {
      this.running = this.run();
    }, ms).unref();
  }

  private async run(): Promise<void> {
    this.wakeAt = Infinity;
    this.wakeIn(await this.pass());
    this.running = undefined;
    this.arm();
  }
}
