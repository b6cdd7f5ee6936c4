import { Injectable } from '@nestjs/common';
import type { Caller } from '../../auth/caller';
import { BrokerError } from '../../broker-error';
import { normalizeGroupName } from '../../consumer-groups/group-names';
import { Parents } from '../../queue/results/parents';
import { Results } from '../../queue/results/results';
import type { Parentage, Result } from '../../queue/results/results.types';
import { NameRules } from '../../topics/name-rules';
import { type Wait, WAIT_MAX_MS } from './dequeue.service';

@Injectable()
export class ResultsService {
  constructor(
    private readonly names: NameRules,
    private readonly results: Results,
    private readonly parentage: Parents,
  ) {}

  async get(caller: Caller, id: string, consumerGroup: string | undefined, wait: Wait): Promise<Result> {
    requireId(id);
    caller.requireOnSomeTopic('read');
    if (wait.ms > WAIT_MAX_MS) throw new BrokerError('invalid', `wait_ms must be from 0 to ${WAIT_MAX_MS}`);
    const group = namedGroup(consumerGroup);
    this.names.check('consumer_group', group);

    const waiting = new AbortController();
    let topic: string | undefined;
    let refusal: BrokerError | undefined;
    const unwatch = caller.watch(
      () => topic !== undefined && caller.require('read', topic),
      (end) => {
        if (end !== 'expired') refusal = end;
        waiting.abort();
      },
    );
    wait.onCancel(() => waiting.abort());
    try {
      const authorize = (name: string): void => caller.require('read', (topic = name));
      const result = await this.results.get({
        id,
        group,
        waitMs: wait.ms,
        signal: waiting.signal,
        authorize,
      });
      if (refusal) throw refusal;
      return result;
    } finally {
      unwatch();
    }
  }

  list(caller: Caller, id: string): Promise<Result[]> {
    caller.requireOnSomeTopic('read');
    return this.results.list(id, (topic) => caller.require('read', topic));
  }

  /** A consumer of the message may ask too, for its handler. */
  parents(caller: Caller, id: string, consumerGroup?: string): Promise<Parentage> {
    requireId(id);
    caller.requireOnSomeTopic('read');
    return this.parentage.of(id, (topic) => {
      if (!caller.mayConsume(topic, normalizeGroupName(consumerGroup))) caller.require('read', topic);
    });
  }
}

/** Where no group is named, results go by the topic's groups, so empty is not the plain group here. */
export function namedGroup(name: string | null | undefined): string | undefined {
  return name ? normalizeGroupName(name) : undefined;
}

function requireId(id: string): void {
  if (id === '') throw new BrokerError('invalid', 'id is required');
}
