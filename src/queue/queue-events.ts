import { EventEmitter } from 'node:events';
import { Injectable } from '@nestjs/common';
import type { SettleSuccess } from './queue.types';

export interface TopicCount {
  readonly topic: string;
  readonly count: number;
}

interface QueueEventMap {
  /** Appended or overwritten. `seconds` is from the call to its commit. */
  published: [TopicCount & { readonly seconds: number }];
  /** `dueInMs` is until the first of them is due. */
  staged: [{ readonly dueInMs: number }];
  /** Moved from staging to the log. `lateSeconds` is since the first of them fell due. */
  promoted: [TopicCount & { readonly lateSeconds: number }];
  /** `waitedSeconds` is the age of the claim's first message. */
  delivered: [TopicCount & { readonly group: string; readonly waitedSeconds: number }];
  settled: [
    TopicCount & { readonly group: string; readonly outcome: SettleSuccess; readonly seconds: number },
  ];
  /** Moved to the dead-letter topic of `topic`, for whatever reason. */
  deadLettered: [TopicCount & { readonly group: string }];
  /** Messages have been staged to wait for others, in these topics. */
  awaited: [{ readonly topicIds: readonly number[] }];
  resultsStored: [TopicCount & { readonly outcome: string }];
  /** Messages have stopped waiting for their parents. */
  waitsEnded: [TopicCount & { readonly outcome: string }];
  requeued: [TopicCount];
  replayed: [TopicCount];
  expired: [TopicCount];
  deleted: [TopicCount];
}

/** This broker's committed work, for counters. */
@Injectable()
export class QueueEvents extends EventEmitter<QueueEventMap> {}
