import { setImmediate as nextTurn } from 'node:timers/promises';
import { codeOf, QueueTiError } from './errors';
import type { CallOptions, Transport } from './transport';
import type { SettleReply, WireClaim, WireFailure } from './wire';

const CALL_ENTRIES = 1000;
const CALL_RESULT_LENGTH = 2 ** 19;
const ERROR_LENGTH = 2000;

export type Action = 'ack' | 'nack' | 'release';

export interface Settlement {
  readonly id: string;
  readonly receipt: string;
  /** How many messages were claimed under that receipt. */
  readonly leaseSize: number;
  readonly action: Action | undefined;
  readonly failure: WireFailure | undefined;
  /** An ack's, as JSON. */
  readonly result: string | undefined;
  done(failure?: QueueTiError): void;
}

/**
 * Sends one group's settlements in batches, a call at a time. Acks go first: a nack ends the lease on
 * its partition, and would bring back the earlier messages whose acks it overtook.
 */
export class Settler {
  private readonly acks: Settlement[] = [];
  private readonly handBacks: Settlement[] = [];
  private draining?: Promise<void>;

  constructor(
    private readonly transport: Transport,
    private readonly source: Pick<WireClaim, 'topic' | 'consumerGroup'>,
    private readonly onProgress: () => void,
  ) {}

  /** Settlements that have not been sent yet. */
  get backlog(): number {
    return this.acks.length + this.handBacks.length;
  }

  add(settlement: Settlement): void {
    (settlement.action === 'ack' ? this.acks : this.handBacks).push(settlement);
    this.draining ??= this.drain();
  }

  async flush(): Promise<void> {
    await this.draining;
  }

  private async drain(): Promise<void> {
    await nextTurn();
    while (this.backlog > 0) {
      const handBacks = this.handBacks.splice(0);
      await this.sendAll(this.acks.splice(0));
      await this.sendAll(handBacks);
      this.onProgress();
      await nextTurn();
    }
    this.draining = undefined;
  }

  private async sendAll(settlements: Settlement[]): Promise<void> {
    for (let from = 0; from < settlements.length;) {
      const batch = fitting(settlements.slice(from, from + CALL_ENTRIES));
      try {
        const refusals = await this.send(batch);
        batch.forEach((settlement, index) => settlement.done(refusals.get(index)));
        from += batch.length;
      } catch (error) {
        for (const settlement of settlements.slice(from)) settlement.done(error as QueueTiError);
        return;
      }
    }
  }

  private async send(batch: Settlement[]): Promise<Map<number, QueueTiError>> {
    const tries = { resent: false };
    const options = { onResend: () => (tries.resent = true) };
    const refusals = new Map<number, QueueTiError>();
    if (acksWholeLease(batch)) {
      const { topic, consumerGroup } = this.source;
      const { acked } = await this.transport.call(
        'BatchAck',
        { topic, consumerGroup, ackReceipt: batch[0].receipt },
        options,
      );
      if (acked === batch.length) return refusals;
      // Only a call by ids tells which were refused, and why.
      tries.resent ||= Boolean(acked);
    }
    const { failures } = await this.call(batch, options);
    for (const { index, code, message } of failures) {
      // An earlier try has done it.
      const repeated =
        batch[index].action === 'ack' ? message.includes('already') : codeOf(code) === 'NOT_FOUND';
      if (!(tries.resent && repeated)) refusals.set(index, new QueueTiError(codeOf(code), message));
    }
    return refusals;
  }

  private call(batch: Settlement[], options: CallOptions): Promise<SettleReply> {
    const { consumerGroup } = this.source;
    if (batch[0].action === 'ack') {
      const { receipt } = batch[0];
      const receipts = batch.every((one) => one.receipt === receipt)
        ? [receipt]
        : batch.map((one) => one.receipt);
      const results = batch.some(({ result }) => result) ? batch.map(({ result }) => result ?? '') : [];
      return this.transport.call(
        'BatchAck',
        { consumerGroup, ids: batch.map(({ id }) => id), receipts, results },
        options,
      );
    }
    const messages = batch.map(({ id, receipt, failure, action }) => ({
      ...failure,
      id,
      receipt,
      error: failure?.error.slice(0, ERROR_LENGTH) ?? '',
      release: action === 'release',
    }));
    return this.transport.call('BatchNack', { consumerGroup, messages }, options);
  }
}

/** The first of the settlements, and as many more as their results leave room for. */
function fitting(settlements: Settlement[]): Settlement[] {
  let length = 0;
  const end = settlements.findIndex(({ result }) => (length += result?.length ?? 0) > CALL_RESULT_LENGTH);
  return end < 0 ? settlements : settlements.slice(0, Math.max(end, 1));
}

/** Such an ack needs no ids, and costs the broker the same for any number of messages. */
function acksWholeLease(batch: Settlement[]): boolean {
  const [{ receipt, leaseSize }] = batch;
  return (
    batch.length === leaseSize &&
    batch.every((one) => one.receipt === receipt && one.action === 'ack' && !one.result)
  );
}
