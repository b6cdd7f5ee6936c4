import { HttpCode, Post, Req } from '@nestjs/common';
import { ApiBody, ApiOperation } from '@nestjs/swagger';
import type { Request } from 'express';
import { Access } from '../../../auth/access.decorator';
import { callerOf } from '../../../auth/caller';
import { LOCKS_NAMESPACE, LocksService, type Permit, PERMITS_MAX } from '../../../kv/locks.service';
import { QueenController, QueenErrors } from '../queen-controller.decorator';
import { fieldsOf, invalid, listOf, optionalInteger, optionalText, requiredText } from '../wire/fields';
import { readOperation, withBadRequestCode } from '../wire/operations';
import { ReplyLike } from '../wire/reply-like';
import { QueenLocksDto } from './locks.dto';

const OPERATIONS_MAX = 64;
const NAME_BYTES_MAX = 256;
const KEYS_BY_OP = {
  acquire: ['name', 'ttlSeconds', 'owner', 'limit'],
  renew: ['name', 'ttlSeconds', 'owner', 'token', 'slot'],
  release: ['name', 'token', 'slot'],
  get: ['name'],
};

/** What an `op` does not take has a default, which is not used. */
interface LockOperation {
  readonly op: keyof typeof KEYS_BY_OP;
  readonly name: string;
  readonly owner?: string;
  readonly ttlSeconds: number;
  readonly token: number;
  readonly slot: number;
  readonly limit: number;
}

@QueenController('api/v1', 'State')
@Access('topic')
export class LocksController {
  constructor(private readonly locks: LocksService) {}

  @Post('locks')
  @HttpCode(200)
  @ApiOperation({ summary: 'Acquire, renew, release or look at locks and semaphores, each on its own' })
  @ApiBody({ type: QueenLocksDto })
  @ReplyLike(200, 'One for each operation, with `acquired`, `renewed`, `released` or `held`', {
    results: [{ index: 0, op: 'acquire', name: 'daily-report', acquired: true, slot: 0, token: 1 }],
  })
  @QueenErrors({ 400: 'An operation is malformed; none is applied' })
  apply(@Req() request: Request): Promise<object> {
    return withBadRequestCode('locks', async () => {
      const list = listOf(fieldsOf(request.body, 'request body').operations, 'operations', OPERATIONS_MAX);
      const operations = list.map(readLockOperation);
      if (new Set(operations.map(({ name }) => name)).size < operations.length) {
        throw invalid('a call may name each lock only once');
      }
      for (const { op } of operations) {
        callerOf(request).requireOnNamespace(op === 'get' ? 'read' : 'write', LOCKS_NAMESPACE);
      }
      const results: object[] = [];
      for (const [index, operation] of operations.entries()) {
        results.push({ index, op: operation.op, name: operation.name, ...(await this.run(operation)) });
      }
      return { results };
    });
  }

  private async run(operation: LockOperation): Promise<object> {
    const { op, name, slot, token, limit } = operation;
    if (op === 'acquire') {
      const result = await this.locks.acquire(operation, limit);
      return 'permit' in result
        ? { acquired: true, already: result.already || undefined, ...grantView(result.permit) }
        : { acquired: false, reason: result.refusal, holders: result.holders.map(holderView) };
    }
    if (op === 'release') {
      const released = await this.locks.release(name, slot, token);
      return { released, slot, reason: released ? undefined : 'lost' };
    }
    const permit = op === 'renew' && (await this.locks.renew(operation, slot, token));
    if (permit) return { renewed: true, ...grantView(permit) };
    const holders = (await this.locks.holders(name)).map(holderView);
    return op === 'get' ? { held: holders.length > 0, holders } : { renewed: false, reason: 'lost', holders };
  }
}

function readLockOperation(entry: unknown): LockOperation {
  const fields = readOperation(entry, KEYS_BY_OP);
  const { op } = fields;
  const name = requiredText(fields.name, 'name');
  const owner = optionalText(fields.owner, 'owner');
  if (/[#\p{Cc}]/u.test(name)) throw invalid('name must not hold "#" or a control character');
  if ([name, owner ?? ''].some((text) => Buffer.byteLength(text) > NAME_BYTES_MAX)) {
    throw invalid(`name and owner may each have ${NAME_BYTES_MAX} bytes at most`);
  }
  const needed = (key: string, max?: number): number => {
    const value = optionalInteger(fields[key], key, 1, max);
    if (value === undefined && KEYS_BY_OP[op].includes(key)) throw invalid(`${op} needs ${key}`);
    return value ?? 0;
  };
  return {
    op,
    name,
    owner,
    ttlSeconds: needed('ttlSeconds'),
    token: needed('token', Number.MAX_SAFE_INTEGER),
    slot: optionalInteger(fields.slot, 'slot', 0, PERMITS_MAX - 1) ?? 0,
    limit: optionalInteger(fields.limit, 'limit', 1, PERMITS_MAX) ?? 1,
  };
}

function holderView({ slot, owner, token, sinceMs, renewedAtMs, expiresAtMs }: Permit): object {
  return {
    slot,
    owner,
    token,
    since: new Date(sinceMs),
    renewedAt: new Date(renewedAtMs),
    expiresAt: expiresAtMs && new Date(expiresAtMs),
  };
}

/** `guard` is the operation that lets a transaction commit only while the permit has this token. */
function grantView(permit: Permit): object {
  const guard = { op: 'check', ns: LOCKS_NAMESPACE, key: permit.key, expect: permit.token, required: true };
  return { ...holderView(permit), guard };
}
