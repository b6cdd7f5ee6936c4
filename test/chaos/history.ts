/**
 * What the clients saw. Times are milliseconds on the harness's one monotonic clock, taken before a
 * request leaves and after its answer arrives. A message is known by the serial number in its payload.
 */
export interface History {
  readonly brokers: number;
  readonly topics: readonly TopicPlan[];
  readonly publishes: Publish[];
  readonly deliveries: Delivery[];
  readonly settlements: Settlement[];
  readonly faults: Fault[];
  results?: ResultRead[];
  /** Answers and exits that no fault excuses, such as a 500. */
  readonly surprises: string[];
}

export interface TopicPlan {
  readonly name: string;
  readonly groups: readonly string[];
  /** Each partition has one producer, so its order is that of the serial numbers. */
  readonly ordered?: boolean;
  /** Transactions copy each message of that topic into this one. */
  readonly outputOf?: string;
  /** That topic has one group, and its messages come here when they run out of attempts. */
  readonly deadLettersOf?: string;
  /** Its acks carry results, and callers wait for them. */
  readonly keepsResults?: boolean;
  /** By group, as REST takes them. */
  readonly limits?: Readonly<Record<string, Limits>>;
  readonly partitionConcurrency?: number;
}

export interface Limits {
  readonly rate_limit?: { readonly count: number; readonly per_ms: number };
  readonly max_in_flight?: number;
}

/** `refused` had no effect. `unknown` may take effect at any time after it was sent, or never. */
export type Outcome = 'confirmed' | 'refused' | 'unknown';

export const PROTOCOLS = ['grpc', 'rest', 'queen'] as const;
export type Protocol = (typeof PROTOCOLS)[number];

export interface Call {
  readonly broker: number;
  readonly protocol: Protocol;
  readonly topic: string;
  readonly sentAt: number;
  readonly answeredAt: number;
  readonly serials: readonly number[];
}

export interface Publish extends Call {
  readonly outcome: Outcome;
  readonly partitions: readonly string[];
  /** Fingerprints of the ids in the answer, if it had any. */
  readonly ids?: readonly number[];
}

/** The claim was made at some time between `sentAt` and `answeredAt`. */
export interface Delivery extends Call {
  readonly group: string;
  readonly receipt: string;
  readonly partitions: readonly string[];
  readonly ids: readonly number[];
  /** The serial numbers whose payloads were not byte for byte those published. */
  readonly garbled: readonly number[];
  /** The earliest that the lease can run out. A confirmed extension raises it. */
  leasedUntil: number;
}

export interface Settlement extends Call {
  readonly outcome: Outcome;
  readonly group: string;
  readonly action: 'ack' | 'nack';
  /** Without one, it applies to whichever delivery is in flight. */
  readonly receipt?: string;
}

export interface ResultRead extends Pick<Call, 'topic' | 'sentAt' | 'answeredAt'> {
  readonly group: string;
  readonly serial: number;
  readonly status: string;
  /** As the ack gave it. */
  readonly value?: { readonly serial: number; readonly receipt?: string };
}

export interface Fault {
  readonly kind: string;
  readonly startedAt: number;
  readonly endedAt: number;
}
