import { BrokerError } from '../broker-error';

interface OnKey {
  readonly namespace: string;
  readonly key: string;
}

interface Conditional extends OnKey {
  /** The version that the key must have; 0 if it must not exist. */
  readonly expect?: number;
  /** If it is refused, so is all that it was sent with. */
  readonly required?: boolean;
}

interface Expiring {
  /** Null is for ever. */
  readonly ttlSeconds: number | null;
}

export type KeyOperation =
  | ({ readonly op: 'get' } & OnKey)
  | ({ readonly op: 'check' | 'delete' } & Conditional)
  | ({ readonly op: 'put'; readonly value: string } & Conditional & Expiring)
  /** Its expiry counts only for a new key. */
  | ({
      readonly op: 'incr';
      readonly delta: number;
      readonly min?: number;
      readonly max?: number;
    } & Conditional &
      Expiring)
  /** Puts off the expiry, and keeps the version. */
  | ({ readonly op: 'prolong'; readonly expect: number; readonly ttlSeconds: number } & OnKey);

export type ListOperation = { readonly namespace: string } & (
  | { readonly op: 'getMany'; readonly keys: readonly string[] }
  | {
      readonly op: 'getPrefix';
      readonly prefix: string;
      readonly after?: string;
      readonly limit: number;
      readonly keysOnly?: boolean;
    }
);

export type KvOperation = KeyOperation | ListOperation;

export interface KvEntry {
  readonly key: string;
  /** JSON text. Null in a list of keys only. */
  readonly value: string | null;
  readonly version: number;
  readonly createdAtMs: number;
  readonly updatedAtMs: number;
  readonly expiresAtMs: number | null;
}

export interface KeyResult {
  /** `limit` and `type` are an increment's: it would pass a bound, or the value is no number. */
  readonly refusal: 'absent' | 'exists' | 'version' | 'limit' | 'type' | null;
  /** As it is after the operation. */
  readonly entry: KvEntry | null;
}

export interface ListResult {
  readonly entries: readonly KvEntry[];
  readonly missing: readonly string[];
  /** Keys beyond the last entry were left unread. */
  readonly truncated: boolean;
}

export type KvResult = KeyResult | ListResult;

/** A required operation was refused, so nothing was done. */
export class GateLostError extends BrokerError {
  constructor(
    readonly index: number,
    readonly operation: KvOperation,
    readonly result: KeyResult,
  ) {
    super('conflict', `a required key/value operation was refused (${result.refusal}), so nothing was done`);
  }
}
