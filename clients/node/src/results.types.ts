/** A message's id, alone or with the group whose ack counts. */
export type ParentReference = string | { id: string; group?: string };

export interface ResultOptions {
  /** Absent is the plain group or, on a topic without that, the only one. */
  group?: string;
  /** After this long it resolves with the status `pending`. Absent waits for as long as it takes. */
  waitMs?: number;
  /** Rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** What came of a message in one group. */
export interface Result<Value = unknown> {
  /** As its publish returned it. */
  id: string;
  topic: string;
  group?: string;
  status: 'pending' | 'completed' | 'failed';
  /** What the handler returned, as JSON carries it. */
  value?: Value;
  error?: string;
  settledAt?: Date;
  /** What the consumer that holds it has reported. */
  progress?: unknown;
}

export interface AckOptions {
  /** Anything that JSON carries. The topic must keep results. */
  result?: unknown;
}
