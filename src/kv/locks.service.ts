import { Injectable } from '@nestjs/common';
import { KvService } from './kv.service';
import type { KvEntry } from './kv.types';

export const LOCKS_NAMESPACE = 'queen-locks';
export const PERMITS_MAX = 1024;
/** Each try that fails was beaten by another holder's success. */
const TRIES_MAX = 8;
const PERMIT_KEY = /^[^#]+#(0|[1-9]\d*)$/;

export interface Permit {
  readonly key: string;
  readonly slot: number;
  readonly owner: string | null;
  /** The entry's version. */
  readonly token: number;
  readonly sinceMs: number;
  readonly renewedAtMs: number;
  readonly expiresAtMs: number | null;
}

export interface PermitRequest {
  readonly name: string;
  readonly ttlSeconds: number;
  /** Makes the call safe to send again. */
  readonly owner?: string;
}

export type Acquisition =
  | { readonly permit: Permit; readonly already: boolean }
  | { readonly refusal: 'held' | 'contended'; readonly holders: readonly Permit[] };

const namespace = LOCKS_NAMESPACE;

/** Locks and semaphores. A permit is the key `<name>#<slot>`, and its version is the fencing token. */
@Injectable()
export class LocksService {
  constructor(private readonly kv: KvService) {}

  /** By slot. */
  async holders(name: string): Promise<Permit[]> {
    const { entries } = await this.kv.one({
      op: 'getPrefix',
      namespace,
      prefix: `${name}#`,
      limit: PERMITS_MAX,
    });
    return entries
      .filter(({ key }) => PERMIT_KEY.test(key))
      .map(permitOf)
      .sort((left, right) => left.slot - right.slot);
  }

  /** Takes the lowest free slot, so two calls of one owner meet at the same one. */
  async acquire({ name, ttlSeconds, owner }: PermitRequest, permits: number): Promise<Acquisition> {
    for (let tries = 0; ; tries++) {
      const holders = await this.holders(name);
      const own = holders.find((holder) => holder.owner === owner);
      const taken = new Set(holders.map(({ slot }) => slot));
      let slot = 0;
      while (taken.has(slot)) slot++;
      if (!own && holders.length >= permits) return { refusal: 'held', holders };
      if (tries === TRIES_MAX) return { refusal: 'contended', holders };

      // A caller counts the lifetime from its latest try, so a permit that it already has must last that long too.
      const { refusal, entry } = await this.kv.one(
        own
          ? { op: 'prolong', namespace, key: own.key, expect: own.token, ttlSeconds }
          : { op: 'put', namespace, key: keyOf(name, slot), value: valueOf(owner), expect: 0, ttlSeconds },
      );
      if (entry && !refusal) return { permit: permitOf(entry), already: own !== undefined };
    }
  }

  /** Gives the permit with a new token, or null if it is lost. Its owner may also send an earlier token. */
  async renew(
    { name, ttlSeconds, owner }: PermitRequest,
    slot: number,
    token: number,
  ): Promise<Permit | null> {
    const key = keyOf(name, slot);
    let { entry } = await this.kv.one({ op: 'get', namespace, key });
    for (let tries = 0; entry && tries < TRIES_MAX; tries++) {
      const held = permitOf(entry);
      if (held.token !== token && !(held.owner === owner && held.token > token)) break;
      const value = valueOf(held.owner);
      const result = await this.kv.one({ op: 'put', namespace, key, value, expect: held.token, ttlSeconds });
      ({ entry } = result);
      if (entry && !result.refusal) return permitOf(entry);
    }
    return null;
  }

  async release(name: string, slot: number, token: number): Promise<boolean> {
    return !(await this.kv.one({ op: 'delete', namespace, key: keyOf(name, slot), expect: token })).refusal;
  }
}

/** If the entry is a permit, its value with nothing but the owner. */
export function permitValueOf(entryNamespace: string, entry: KvEntry): string | undefined {
  return entryNamespace === namespace && PERMIT_KEY.test(entry.key)
    ? valueOf(permitOf(entry).owner)
    : undefined;
}

function keyOf(name: string, slot: number): string {
  return `${name}#${slot}`;
}

function valueOf(owner: string | null = null): string {
  return JSON.stringify({ owner });
}

function permitOf({ key, value, version, createdAtMs, updatedAtMs, expiresAtMs }: KvEntry): Permit {
  // Anyone who may write the namespace can have put any JSON there.
  const owner = (JSON.parse(value ?? 'null') as { owner?: unknown } | null)?.owner;
  return {
    key,
    slot: Number(key.slice(key.lastIndexOf('#') + 1)),
    owner: typeof owner === 'string' ? owner : null,
    token: version,
    sinceMs: createdAtMs,
    renewedAtMs: updatedAtMs,
    expiresAtMs,
  };
}
