import { randomUUID } from 'node:crypto';
import { HttpCode, Post, Req } from '@nestjs/common';
import { ApiBody, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import type { Request } from 'express';
import { Access } from '../../../auth/access.decorator';
import { type Caller, callerOf } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import { BrokerError } from '../../../broker-error';
import { QueueService } from '../../../queue/queue.service';
import type { NewMessage, Settlement, TransactionResult } from '../../../queue/queue.types';
import { Lacks } from '../../http/input-shapes';
import { QueenController, QueenErrors } from '../queen-controller.decorator';
import { messageNotFound, QueenError } from '../queen-error';
import { fieldsOf, invalid, listOf, requiredText } from '../wire/fields';
import { pushedMessage, pushOptions, readPushItems } from '../wire/push-items';
import { readRawBody, type RawBody } from '../wire/raw-body';
import { type AckEntry, readAckEntry } from './ack-entry';
import { AckResolver } from './ack-resolver';
import { QueenCommittedDto, type QueenOperationResultDto, QueenTransactionDto } from './transaction.dto';

/** An ack, or one pushed item. */
type Step = AckEntry | NewMessage;

const LEASE_LOST = 'a lease has expired or ended, so nothing was done';

@QueenController('api/v1', 'Delivery')
@Access('topic')
export class TransactionController {
  constructor(
    private readonly settings: Settings,
    private readonly queue: QueueService,
    private readonly resolver: AckResolver,
  ) {}

  @Post('transaction')
  @HttpCode(200)
  @ApiOperation({ summary: 'Ack and push in one commit, or do nothing' })
  @Lacks('kv', 'timers')
  @ApiBody({ type: QueenTransactionDto })
  @ApiOkResponse({ type: QueenCommittedDto })
  @QueenErrors({
    400: 'An operation is malformed',
    404: 'An acked message is unknown or not in flight',
    409: 'A message is already settled, a transactionId is taken, or a queue is full',
    410: LEASE_LOST,
  })
  async commit(@Req() request: Request): Promise<QueenCommittedDto> {
    const { limits } = this.settings;
    const caller = callerOf(request);
    const body = readRawBody(request, ['payload'], limits.jsonDepth);
    const steps = this.readSteps(body, caller);
    const requiredReceipts = listOf(
      body.fields.requiredLeases ?? [],
      'requiredLeases',
      limits.popMessages,
    ).map((receipt) => requiredText(receipt, 'a required lease').toLowerCase());
    const settlements = await this.resolve(steps.filter(isAck), requiredReceipts, caller);
    const messages = steps.filter((step): step is NewMessage => !isAck(step));
    const result = await this.queue
      .transact({ requiredReceipts, settlements, messages, publishOptions: pushOptions(caller) })
      .catch(rethrowWithCode);
    return { success: true, transactionId: randomUUID(), results: resultsOf(steps, result) };
  }

  private readSteps(body: RawBody, caller: Caller): Step[] {
    const { publishMessages, popMessages } = this.settings.limits;
    const operations = listOf(body.fields.operations, 'operations', publishMessages + popMessages);
    if (operations.length === 0) throw invalid('operations must not be empty');
    const steps = operations.flatMap((entry): Step[] => {
      const operation = fieldsOf(entry, 'an operation');
      if (operation.type === 'ack') {
        if (operation.items) throw invalid('an ack takes no items: put them in a push');
        return [readAckEntry(operation, undefined)];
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

/** Both causes of a conflict, a settled message and a known transaction id, mean that this was done before. */
function rethrowWithCode(error: unknown): never {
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
