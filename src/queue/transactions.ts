import { Injectable } from '@nestjs/common';
import { Database, type Queryable } from '../database/database';
import { BrokerError } from '../broker-error';
import type { Partition } from '../topics/partition.entity';
import { Admission, type AdmittedJob } from './publish/admission';
import { DepthLimiter } from './publish/depth-limiter';
import { LogWriter } from './publish/log-writer';
import { Publisher } from './publish/publisher';
import { inLockOrder } from './log/lock-order';
import type { Published, Settled, TransactionRequest, TransactionResult } from './queue.types';
import { LeasesService, readHoldings } from './settle/leases.service';
import { NOT_HELD, settleAll, type Settling } from './settle/settle-statement';
import { Settler } from './settle/settler';

/** Settles and publishes in one commit. It rolls back unless every settlement is accepted, so a resend is harmless. */
@Injectable()
export class Transactions {
  constructor(
    private readonly database: Database,
    private readonly admission: Admission,
    private readonly publisher: Publisher,
    private readonly writer: LogWriter,
    private readonly limiter: DepthLimiter,
    private readonly settler: Settler,
    private readonly leases: LeasesService,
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

    const { written, woke } = await this.database.transaction(async (transaction) => {
      await lockUpFront(transaction, job, held);
      await requireLive(transaction, receipts);
      await request.alongside?.(transaction);

      for (const item of items) item.result = undefined;
      const woken: boolean[] = [];
      for (const { scope, items: ofGroup } of settleJobs)
        woken.push(await settleAll(transaction, scope, ofGroup));
      items.forEach(({ result = NOT_HELD }, index) => requireAccepted(result, index));

      const appended = await this.writer.append(transaction, [job]);
      if (!request.allowDuplicates) appended.published[0].forEach(requireNew);
      await this.limiter.requireRoom(transaction, job.topics, appended.published[0]);
      return { written: appended, woke: woken };
    });

    this.writer.announce(written);
    this.publisher.report(written.published[0], startedAt);
    await Promise.all(settleJobs.map((one, index) => this.settler.announce(one, woke[index], startedAt)));
    return { settled: items.map(({ result = NOT_HELD }) => result), published: written.published[0] };
  }
}

async function lockUpFront(transaction: Queryable, job: AdmittedJob, held: Partition[]): Promise<void> {
  const targets = job.entries.map(({ partition }) => partition);
  const appending = new Set(targets.map(({ id }) => id));
  const partitions = [...new Map([...targets, ...held].map((one) => [one.id, one])).values()].sort(
    inLockOrder,
  );
  const overwrites = job.entries.some(({ key }) => key !== undefined);
  await transaction.query('SELECT queueti.lock_for_transaction($1, $2, $3, $4)', [
    partitions.map(({ topicId }) => topicId),
    partitions.map(({ id }) => id),
    partitions.map(({ id }) => appending.has(id)),
    overwrites ? job.topics.map(({ id }) => id).sort((left, right) => left - right) : [],
  ]);
}

async function requireLive(transaction: Queryable, receipts: string[]): Promise<void> {
  if (receipts.length === 0) return;
  const live = new Set((await readHoldings(transaction, receipts)).map(({ receipt }) => receipt));
  if (receipts.some((receipt) => !live.has(receipt.toLowerCase()))) {
    throw new BrokerError('lease_lost', 'a required lease has expired or ended, so nothing was done');
  }
}

function requireAccepted({ outcome }: Settled, index: number): void {
  const subject = `the message of ack ${index}`;
  if (outcome === 'stale')
    throw new BrokerError('lease_lost', `the lease on ${subject} has expired or ended`);
  if (outcome === 'already_settled') throw new BrokerError('conflict', `${subject} is already settled`);
  if (outcome === 'not_held') throw new BrokerError('not_found', `${subject} is unknown or not in flight`);
}

function requireNew({ outcome }: Published, index: number): void {
  if (outcome === 'duplicate') {
    throw new BrokerError('conflict', `the transaction id of message ${index} is already in its partition`);
  }
}
