import { Injectable } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { BrokerError } from '../../broker-error';

/** Each kind has its own allowance, so a flood of publishes leaves room for the calls that drain it. */
export type CallKind = 'settle' | 'claim' | 'other';

/** About what a call costs in memory beside its bytes, and what each value parsed from them does. */
const CALL_BYTES = 12 * 1024;
const VALUE_BYTES = 100;
const ALLOWANCE_BYTES = 64 * 1024 * 1024;
/** Claims that may be under way beyond the limits on waiting consumers and streams. */
const SPARE_CLAIMS = 4000;

class Allowance {
  heldBytes = 0;

  constructor(
    readonly bytesMax: number,
    /** A heavier request counts as a large one instead. */
    readonly requestBytesMax: number,
    readonly refusal: string,
  ) {}
}

/** One call's share of an allowance, from its headers to the end of its reply. */
export class Hold {
  private allowance: Allowance;
  private bytes = 0;
  private declaredBytes = 0;
  private released = false;

  constructor(
    private readonly own: Allowance,
    private readonly large: Allowance,
    private readonly valuesMax: number,
  ) {
    this.allowance = own;
  }

  /** The length that a request declares has to fit now, but is not held: an idle sender takes little room. */
  declare(requestBytes: number): BrokerError | undefined {
    this.declaredBytes = requestBytes;
    return this.resize(requestBytes) ?? this.resize(0);
  }

  /** Holds this much in all, or gives the refusal and holds what it did before. */
  resize(requestBytes: number, values = 0): BrokerError | undefined {
    if (values > this.valuesMax) {
      return new BrokerError('too_large', `the request has more than ${this.valuesMax} values`);
    }
    if (this.released) return undefined;
    const weight = requestBytes + values * VALUE_BYTES;
    const target = Math.max(weight, this.declaredBytes) > this.own.requestBytesMax ? this.large : this.own;
    const others = target.heldBytes - (target === this.allowance ? this.bytes : 0);
    const bytes = CALL_BYTES + weight;
    // A request that is alone always fits, or one within the limits might never be served.
    if (others > 0 && others + bytes > target.bytesMax) {
      return new BrokerError('overloaded', target.refusal, { retryAfterMs: 1000 });
    }
    this.allowance.heldBytes -= this.bytes;
    target.heldBytes += bytes;
    this.allowance = target;
    this.bytes = bytes;
    return undefined;
  }

  release(): void {
    this.allowance.heldBytes -= this.bytes;
    this.bytes = 0;
    this.released = true;
  }
}

/** Counts the requests of all doors that are being received, parsed or served. */
@Injectable()
export class RequestMemory {
  private readonly large: Allowance;
  private readonly byKind: Record<CallKind, Allowance>;
  private readonly valuesMax: number;

  constructor({ limits }: Settings) {
    const claims = limits.waitingConsumers + limits.openStreams + SPARE_CLAIMS;
    this.valuesMax = limits.requestValues;
    this.large = new Allowance(limits.pendingPublishBytes, Infinity, 'too many large requests are under way');
    this.byKind = {
      settle: new Allowance(ALLOWANCE_BYTES, 16 * 1024 * 1024, 'too many settlements are under way'),
      claim: new Allowance(claims * CALL_BYTES, 4 * 1024, 'too many claims are under way'),
      other: new Allowance(ALLOWANCE_BYTES, 64 * 1024, 'too many requests are under way'),
    };
  }

  /** It holds nothing until it is resized. */
  holdFor(kind: CallKind): Hold {
    return new Hold(this.byKind[kind], this.large, this.valuesMax);
  }
}
