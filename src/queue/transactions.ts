import { Injectable } from '@nestjs/common';
import { Database, type Queryable } from '../database/database';
import { BrokerError } from '../broker-error';
import { Admission, type AdmittedJob } from './publish/admission';
import { Publisher } from './publish/publisher';
import { lockInOrder } from './log/lock-order';
import type { Published, Settled, TransactionRequest, TransactionResult } from './queue.types';
import { Leases, readHoldings } from './settle/leases';
import { NOT_HELD, settleAll, type Settling } from './settle/settle-statement';
import { Settler } from './settle/settler';
import { locksOf, Stager } from './staging/stager';

@Injectable()
export class Transactions {
  constructor(
    private readonly database: Database,
    private readonly admission: Admission,
    private readonly publisher: Publisher,
    private readonly stager: Stager,
    private readonly settler: Settler,
    private readonly leases: Leases,
  ) {}

  run(request: TransactionRequest): Promise<TransactionResult> {
    const { messages, publishOptions = {} } = request;
    return this.publisher.withinBudget(messages, () =>
      this.admission.admit(messages, publishOptions, (job) => this.commit(request, job)),
    );
  }

  private async commit(request: TransactionRequest, job: AdmittedJob): Promise<TransactionResult> {
    const startedAt = performance.now();
    const receipts = [...new Set(request.requiredReceipts)];
    const items = request.settlements.map((settlement): Settling => ({ settlement }));
    const settleJobs = await this.settler.jobsOf(items);
    const held = [...(await this.leases.holdings(receipts)), ...request.settlements].map(
      ({ partition }) => partition,
    );

    const { stored, woke } = await this.database.transaction(async (transaction) => {
      await lockInOrder(transaction, { ...locksOf(job.entries), cursorsOf: held });
      await requireLive(transaction, receipts, [...new Set(held.map(({ topicId }) => topicId))]);
      await request.alongside?.(transaction);

      for (const item of items) item.result = undefined;
      const woken: boolean[] = [];
      for (const { scope, items: ofGroup } of settleJobs)
        woken.push(await settleAll(transaction, scope, ofGroup));
      items.forEach(({ result = NOT_HELD }, index) => requireAccepted(result, index));

      const written = await this.stager.write(transaction, job);
      if (!request.allowDuplicates) written.published.forEach(requireNew);
      await request.afterwards?.(transaction, written.published);
      return { stored: written, woke: woken };
    });

    const { published } = stored;
    this.stager.announce(stored);
    this.publisher.report(published, startedAt);
    await Promise.all(settleJobs.map((one, index) => this.settler.announce(one, woke[index], startedAt)));
    return { settled: items.map(({ result = NOT_HELD }) => result), published };
  }
}

async function requireLive(transaction: Queryable, receipts: string[], topicIds: number[]): Promise<void> {
  if (receipts.length === 0) return;
  const live = new Set((await readHoldings(transaction, receipts, topicIds)).map(({ receipt }) => receipt));
  if (receipts.some((receipt) => !live.has(receipt.toLowerCase()))) {
    throw new BrokerError(
      'lease_lost',
      'a required lease has expired or ended, so the transaction was rolled back',
    );
  }
}

function requireAccepted({ outcome }: Settled, index: number): void {
  const subject = `the message of ack ${index}`;
  if (outcome === 'stale')
    throw new BrokerError(
      'lease_lost',
      `the lease on ${subject} has expired or ended, so the transaction was rolled back`,
    );
  if (outcome === 'already_settled') throw new BrokerError('conflict', `${subject} is already settled`);
  if (outcome === 'not_held') throw new BrokerError('not_found', `${subject} is unknown or not in flight`);
}

function requireNew({ outcome }: Published, index: number): void {
  if (outcome === 'duplicate') {
    throw new BrokerError('conflict', `the transaction id of message ${index} is already in its partition`);
  }
}
