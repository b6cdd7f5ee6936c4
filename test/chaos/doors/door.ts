import type { Outcome, Protocol, ResultRead } from '../history';

export const CALL_DEADLINE_MS = 5000;
export const WAIT_MS = 1000;

export interface Outgoing {
  readonly serial: number;
  readonly partition: string;
}

export interface Incoming extends Outgoing {
  readonly id: string;
  readonly receipt: string;
  readonly intact: boolean;
  /** How Queen's API names the message. */
  readonly queenIds?: { transactionId: string; partitionId: string };
}

export interface Source {
  readonly topic: string;
  readonly group: string;
  /** The most messages to hold at once. */
  readonly count: number;
}

/** Messages under one receipt, claimed no earlier than `askedAt`. */
export interface Claim {
  readonly askedAt: number;
  readonly messages: Incoming[];
}

export interface Settling {
  readonly group: string;
  readonly action: 'ack' | 'nack';
  readonly messages: readonly Incoming[];
  readonly receipt?: string;
  /** For an ack: one for each message. */
  readonly results?: readonly ResultRead['value'][];
}

/** One way into one broker. A call that is not confirmed throws a CallFailure. */
export interface Door {
  readonly protocol: Protocol;
  /** The most messages in a publish or a settlement. */
  readonly batchMax: number;
  /** With `once`, sending the same messages again must not store them again. Gives their ids. */
  publish(topic: string, messages: readonly Outgoing[], once: boolean): Promise<string[]>;
  claim(source: Source): Promise<Claim>;
  /** Gives the positions of the messages that were refused. */
  settle(settling: Settling): Promise<number[]>;
  /** Waits a little for it. */
  result?(id: string, group: string): Promise<Pick<ResultRead, 'status' | 'value'>>;
  extend?(receipt: string): Promise<unknown>;
  /** Acks the messages and publishes copies of them to `output`, in one commit. */
  transact?(group: string, messages: readonly Incoming[], output: string): Promise<unknown>;
}

export class CallFailure extends Error {
  constructor(
    /** `surprise` is an answer that the broker should never give to these calls. */
    readonly outcome: Exclude<Outcome, 'confirmed'> | 'surprise',
    message: string,
  ) {
    super(message);
  }
}
