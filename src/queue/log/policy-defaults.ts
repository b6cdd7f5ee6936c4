import { Injectable } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { topicPolicy } from '../../topics/topic-policy';
import type { Topic } from '../../topics/topic.entity';

const UNCONFIGURED = { name: '', maxAttempts: null, ttlSeconds: null, retryDelayMs: null } as Topic;

/** The broker's settings, for `policy_of.sql` to use where a topic has none of its own. */
@Injectable()
export class PolicyDefaults {
  readonly json: string;
  /** As an SQL interval. */
  readonly dedupeWindow: string;

  constructor({ queue }: Settings) {
    const { dedupeWindowMs } = queue;
    this.json = JSON.stringify({ ...topicPolicy(UNCONFIGURED, queue), dedupeWindowMs });
    this.dedupeWindow = `${Math.ceil(dedupeWindowMs)} milliseconds`;
  }
}
