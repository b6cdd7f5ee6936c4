/** JSON as it is stored: encrypted if its topic is. */
export interface StoredValue {
  readonly bytes: Buffer;
  readonly cipherKeyId?: string;
}

/** What came of a message in one group. Values are JSON text. */
export interface Result {
  /** As its publish returned it. */
  readonly id: string;
  readonly topic: string;
  /** Absent if no group has had it. */
  readonly group?: string;
  readonly status: 'pending' | 'completed' | 'failed';
  readonly value?: string;
  readonly error?: string;
  readonly settledAt?: Date;
  /** While a consumer holds it. */
  readonly progress?: string;
}

export interface ResultRequest {
  readonly id: string;
  /** Absent is the plain group or, on a topic without that, the only one. */
  readonly group?: string;
  readonly waitMs: number;
  readonly signal?: AbortSignal;
  /** Throws unless the caller may read the topic. */
  readonly authorize: (topic: string) => void;
}

/** Names a parent by its id, or by its place among the messages that are published with the child. */
export interface ParentReference {
  readonly id?: string;
  readonly index?: number;
  /** As for a result. */
  readonly group?: string;
}

export interface Parent {
  readonly id: string;
  readonly topic: string;
  readonly topicId: number;
  /** Absent is any group. */
  readonly group?: string;
}

/** A parent that has been checked. One of the same publish has no id until that is stored. */
export type CheckedParent = Parent | { readonly index: number; readonly group?: string };

export interface Parentage {
  /** In the order of the publish's `after`. */
  readonly parents: readonly (Parent & { readonly waiting: boolean })[];
  /** While it waits. */
  readonly deadline?: Date;
}
