import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { eventually, type GrpcClient } from '../support';

export const publish = (grpc: GrpcClient, topic: string, text: string) =>
  grpc.call('Enqueue', { topic, payload: Buffer.from(text) });

export const claim = async (grpc: GrpcClient, topic: string, options = {}): Promise<any[]> =>
  (await grpc.call('BatchDequeue', { topic, count: 100, ...options })).messages;

const CALLS_MAX = 50_000;

/** Producers and consumers on one topic, and a record of what the broker confirmed to them. */
export class Traffic {
  readonly published = new Set<string>();
  readonly delivered = new Set<string>();
  readonly acked = new Set<string>();
  readonly returnedAfterAck: string[] = [];
  readonly failureCodes = new Set<number>();
  private readonly loops: Promise<void>[];
  private sent = 0;
  private producing = true;
  private consuming = true;

  /** `grpc` can be replaced, to follow a restarted broker. */
  constructor(
    public grpc: GrpcClient,
    private readonly topic: string,
  ) {
    const producer = () =>
      this.repeat(
        () => this.producing,
        () => this.produce(),
      );
    const consumer = () =>
      this.repeat(
        () => this.consuming,
        () => this.consume(),
      );
    this.loops = [producer(), producer(), producer(), consumer(), consumer()];
  }

  /** Waits until more messages have gone all the way through. */
  async flows() {
    const [published, acked] = [this.published.size, this.acked.size];
    await eventually(() => this.published.size > published + 10 && this.acked.size > acked + 10, {
      timeoutMs: 60_000,
    });
  }

  /** Stops, and checks that nothing confirmed was lost or came back, and that every failure was retryable. */
  async drainAndCheck() {
    this.producing = false;
    try {
      await eventually(() =>
        expect([...this.published].filter((text) => !this.delivered.has(text))).toEqual([]),
      );
    } finally {
      this.consuming = false;
      await Promise.all(this.loops);
    }
    expect(this.returnedAfterAck).toEqual([]);
    expect([...this.failureCodes]).toEqual([status.UNAVAILABLE]);
  }

  private async repeat(wanted: () => boolean, step: () => Promise<void>) {
    for (let calls = 0; wanted() && calls < CALLS_MAX; calls++) {
      await step().catch((error) => this.failureCodes.add(error.code));
      await sleep(10);
    }
  }

  private async produce() {
    const text = String(this.sent++);
    await publish(this.grpc, this.topic, text);
    this.published.add(text);
  }

  private async consume() {
    const ackedBefore = new Set(this.acked);
    const messages = await claim(this.grpc, this.topic, { visibilityTimeoutSeconds: 3 });
    const texts = messages.map(({ payload }) => String(payload));
    for (const text of texts) this.delivered.add(text);
    this.returnedAfterAck.push(...texts.filter((text) => ackedBefore.has(text)));
    if (messages.length === 0) return;
    const { failures } = await this.grpc.call('BatchAck', { ids: messages.map(({ id }) => id) });
    const refused = new Set(failures.map(({ index }: { index: number }) => index));
    for (const [index, text] of texts.entries()) if (!refused.has(index)) this.acked.add(text);
  }
}
