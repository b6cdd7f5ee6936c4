import { randomUUID } from 'node:crypto';
import { Post, Req, Res } from '@nestjs/common';
import { ApiBody, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import type { Request, Response } from 'express';
import { Access } from '../../../auth/access.decorator';
import { type Caller, callerOf } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import type { Queryable } from '../../../database/database';
import { BrokerError } from '../../../broker-error';
import { KvService } from '../../../kv/kv.service';
import { GateLostError, type KvOperation, type KvResult } from '../../../kv/kv.types';
import { QueueService } from '../../../queue/queue.service';
import type { NewMessage, Settlement, TransactionResult } from '../../../queue/queue.types';
import { Timers } from '../../../queue/staging/timers';
import { QueenController, QueenErrors } from '../queen-controller.decorator';
import { messageNotFound, QueenError } from '../queen-error';
import { kvResultView, lostGateView, readKvOperations } from '../state/kv-wire';
import { readTimerOperations, timerResultView } from '../state/timers-wire';
import { fieldsOf, invalid, listOf, requiredText } from '../wire/fields';
import { pushedMessage, pushOptions, readPushItems } from '../wire/push-items';
import { readRawBody, type RawBody } from '../wire/raw-body';
import { sendSpliced } from '../wire/splice';
import { type AckEntry, readAckEntry } from './ack-entry';
import { AckResolver } from './ack-resolver';
import { QueenCommittedDto, type QueenOperationResultDto, QueenTransactionDto } from './transaction.dto';

/** An ack, or one pushed item. */
type Step = AckEntry | NewMessage;

const LEASE_LOST = 'a lease has expired or ended, so the transaction was rolled back';

@QueenController('api/v1', 'Delivery')
@Access('topic')
export class TransactionController {
  constructor(
    private readonly settings: Settings,
    private readonly queue: QueueService,
    private readonly resolver: AckResolver,
    private readonly kv: KvService,
    private readonly timers: Timers,
  ) {}

  @Post('transaction')
  @ApiOperation({ summary: 'Ack, push, and change state and timers in one commit, or do nothing' })
  @ApiBody({ type: QueenTransactionDto })
  @ApiOkResponse({ type: QueenCommittedDto, description: 'A lost gate has `success` false' })
  @QueenErrors({
    400: 'An operation is malformed',
    404: 'An acked message is unknown or not in flight',
    409: 'A message is already settled, a transactionId is taken, or a queue is full',
    410: LEASE_LOST,
  })
  async commit(@Req() request: Request, @Res() response: Response): Promise<void> {
    const { limits } = this.settings;
    const caller = callerOf(request);
    const body = readRawBody(request, ['payload', 'value', 'error'], limits.jsonDepth);
    const steps = this.readSteps(body, caller);
    const kvOperations = readBoundedKvOperations(body, caller);
    const timerOperations = readTimerOperations(body.fields.timers ?? [], 'timers', caller, body);
    if (steps.length + kvOperations.length + timerOperations.length === 0) {
      throw invalid('operations must not be empty, unless there are kv or timers');
    }
    const applyKv = this.kv.prepare(kvOperations);
    const requiredReceipts = listOf(
      body.fields.requiredLeases ?? [],
      'requiredLeases',
      limits.popMessages,
    ).map((receipt) => requiredText(receipt, 'a required lease').toLowerCase());
    const settlements = await this.resolve(steps.filter(isAck), requiredReceipts, caller);
    const messages = steps.filter((step): step is NewMessage => !isAck(step));

    let kvResults: KvResult[] = [];
    const alongside = async (transaction: Queryable): Promise<void> => {
      kvResults = await applyKv(transaction);
    };
    const work = { requiredReceipts, settlements, messages, publishOptions: pushOptions(caller), alongside };
    const result = await this.timers.transact(work, timerOperations).catch(lostGateOrRethrow);
    if (result instanceof GateLostError) {
      sendSpliced(response, 200, { ...lostGateView(result, steps.length, caller), error: result.message });
      return;
    }
    const riders = [
      ...kvOperations.map((one, at) => ({ type: 'kv', ...kvResultView(one, kvResults[at], caller) })),
      ...timerOperations.map((one, at) => ({ type: 'timer', ...timerResultView(one, result.timers[at]) })),
    ].map((rider, at) => ({ index: steps.length + at, success: true, ...rider }));
    const results = [...resultsOf(steps, result), ...riders];
    sendSpliced(response, 200, { success: true, transactionId: randomUUID(), results });
  }

  private readSteps(body: RawBody, caller: Caller): Step[] {
    const { publishMessages, popMessages } = this.settings.limits;
    const operations = listOf(body.fields.operations ?? [], 'operations', publishMessages + popMessages);
    const steps = operations.flatMap((entry): Step[] => {
      const operation = fieldsOf(entry, 'an operation');
      if (operation.type === 'ack') {
        if (operation.items) throw invalid('an ack takes no items: put them in a push');
        // The error was kept raw because it can be an object, whose members must not be taken for ours.
        return [readAckEntry({ ...operation, error: body.parsed(operation.error) }, undefined)];
      }
      if (operation.type !== 'push') throw invalid("an operation's type must be ack or push");
      const stray = Object.keys(operation).find((key) => key !== 'type' && key !== 'items');
      if (stray) throw invalid(`a push takes only items, and no ${stray}`);
      return readPushItems(body, operation.items, caller, publishMessages);
    });
    if (steps.length - steps.filter(isAck).length > publishMessages) {
      throw new BrokerError('too_large', `a transaction may push at most ${publishMessages} items`);
    }
    return steps;
  }

  private async resolve(acks: AckEntry[], receipts: string[], caller: Caller): Promise<Settlement[]> {
    const listed = await this.queue.holdings(receipts);
    for (const { partition, group } of listed) caller.requireConsume(partition.topic, group);
    if (new Set(listed.map(({ receipt }) => receipt)).size < new Set(receipts).size) {
      throw new BrokerError('lease_lost', LEASE_LOST);
    }
    return (await this.resolver.resolve(acks, caller, listed)).map((resolved, index) => {
      if (resolved === 'stale') throw new BrokerError('lease_lost', LEASE_LOST);
      if (resolved === 'unknown') throw messageNotFound(`the message of ack ${index} is unknown`);
      return resolved;
    });
  }
}

function isAck(step: Step): step is AckEntry {
  return 'action' in step;
}

function readBoundedKvOperations(body: RawBody, caller: Caller): KvOperation[] {
  const operations = readKvOperations(body, body.fields.kv ?? [], 'kv', caller);
  if (operations.some(({ op }) => op === 'getPrefix')) throw invalid('a transaction takes no getPrefix');
  return operations;
}

/** Both causes of a conflict, a settled message and a known transaction id, mean that this was done before. */
function lostGateOrRethrow(error: unknown): GateLostError {
  if (error instanceof GateLostError) return error;
  if (!(error instanceof BrokerError)) throw error;
  if (error.kind === 'conflict') throw new QueenError('conflict', error.message, 'DUPLICATE_TRANSACTION');
  throw error.kind === 'not_found' ? messageNotFound(error.message) : error;
}

function resultsOf(
  steps: readonly Step[],
  { settled, published }: TransactionResult,
): QueenOperationResultDto[] {
  let acks = 0;
  return steps.map((step, index) => {
    const type = isAck(step) ? 'ack' : 'push';
    const common = { index, type, operation: type, success: true };
    if (isAck(step)) {
      const dlq = settled[acks++].outcome === 'dead_lettered';
      return { ...common, transactionId: step.transactionId, error: null, dlq };
    }
    const stored = published[index - acks];
    return {
      ...common,
      transactionId: step.transactionId ?? stored.id,
      messageId: stored.id,
      partitionId: stored.partition.publicId,
      queueName: step.topic,
      messages: [pushedMessage(step, stored)],
    };
  });
}
