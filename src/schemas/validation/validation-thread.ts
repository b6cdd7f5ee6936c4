import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { PACKAGE_ROOT } from '../../package-root';
import type { Job, Verdict } from './schema-source';

/** Always the built file: a worker cannot load TypeScript, even when the broker runs from source. */
const WORKER_FILE = join(PACKAGE_ROOT, 'dist/schemas/validation/validation.worker.js');
const CHECK_TIME_MAX_MS = 2000;
const HEAP_MAX_MB = 512;

/** Runs one job at a time off the event loop, and is replaced when one takes too much. */
export class ValidationThread {
  private worker?: Worker;

  async run(job: Job): Promise<Verdict> {
    const worker = this.worker ?? (await this.start());
    return new Promise((resolve) => {
      let finished = false;
      const finish = (verdict: Verdict): void => {
        finished = true;
        clearTimeout(deadline);
        worker.off('message', finish).off('exit', giveUp);
        resolve(verdict);
      };
      const giveUp = (): void => {
        if (finished) return;
        void this.stop();
        finish({ outcome: 'too-costly' });
      };
      // One more turn of the loop first: it may be this thread that was late, not the worker.
      const deadline = setTimeout(() => setImmediate(giveUp), CHECK_TIME_MAX_MS);
      worker.on('message', finish).on('exit', giveUp).postMessage(job, [job.bytes.buffer]);
    });
  }

  async stop(): Promise<void> {
    const { worker } = this;
    this.worker = undefined;
    await worker?.terminate();
  }

  private async start(): Promise<Worker> {
    const worker = new Worker(WORKER_FILE, {
      resourceLimits: { maxOldGenerationSizeMb: HEAP_MAX_MB },
    });
    await once(worker, 'message');
    // Running out of memory is an error event, then the exit that `run` waits for.
    worker.on('error', () => undefined).unref();
    this.worker = worker;
    return worker;
  }
}
