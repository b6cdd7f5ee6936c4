import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { recordChange } from '../../audit/recording';
import { NameRules } from '../../topics/name-rules';
import { QUERIES_MAX, requireRoom } from '../stream-limits';
import { StreamQuery } from './stream-query.entity';
import { StreamState } from './stream-state.entity';

export type QueryDefinition = Omit<StreamQuery, 'id' | 'consumerGroup'>;

export interface Registration {
  readonly id: string;
  /** `mismatch`: the stored query has other operators, and was left as it is. */
  readonly outcome: 'created' | 'kept' | 'reset' | 'mismatch';
}

@Injectable()
export class QueriesService {
  constructor(
    @InjectRepository(StreamQuery) private readonly queries: Repository<StreamQuery>,
    private readonly names: NameRules,
  ) {}

  byId(id: string): Promise<StreamQuery | null> {
    return this.queries.findOneBy({ id });
  }

  byName(name: string): Promise<StreamQuery | null> {
    this.names.check('query name', name);
    return this.queries.findOneBy({ name });
  }

  /** `mayReset` allows other operators to replace the stored ones, at the cost of all their state. */
  async register(definition: QueryDefinition, mayReset: boolean): Promise<Registration> {
    const { name, sourceTopic, sinkTopic, configHash } = definition;
    this.names.checkTopic(sourceTopic);
    this.names.checkTopic(sinkTopic ?? '');
    this.names.check('config hash', configHash);

    if (!(await this.byName(name))) {
      requireRoom('stream queries', await this.queries.count(), QUERIES_MAX);
      const created = await this.queries.manager.transaction(async (manager) => {
        const insert = manager
          .createQueryBuilder()
          .insert()
          .into(StreamQuery)
          .values({ ...definition })
          .orIgnore();
        const row = ((await insert.returning('id').execute()).raw as { id: string }[]).at(0);
        if (row) await recordChange(manager, { topic: sourceTopic });
        return row;
      });
      if (created) return { id: created.id, outcome: 'created' };
    }
    const registration = await this.queries.manager.transaction(
      async (manager): Promise<Registration | null> => {
        const stored = await manager.findOne(StreamQuery, {
          where: { name },
          lock: { mode: 'pessimistic_write' },
        });
        if (!stored) return null;
        const { id } = stored;
        const differs = stored.configHash !== configHash;
        if (differs && !mayReset) return { id, outcome: 'mismatch' };
        if (differs) await manager.delete(StreamState, { queryId: id });
        await manager.update(StreamQuery, { id }, definition);
        await recordChange(manager, { topic: sourceTopic, details: { state_deleted: differs } });
        return { id, outcome: differs ? 'reset' : 'kept' };
      },
    );
    return registration ?? this.register(definition, mayReset);
  }

  /** A read of state names no group, so the one that cycles name is kept for it. */
  async noteGroup({ id, consumerGroup }: StreamQuery, group: string): Promise<void> {
    if (group === consumerGroup) return;
    this.names.check('consumer group', group);
    await this.queries.update({ id }, { consumerGroup: group });
  }

  /** With all its state. */
  async remove({ id, sourceTopic }: StreamQuery): Promise<void> {
    await this.queries.manager.transaction(async (manager) => {
      await manager.delete(StreamQuery, { id });
      await recordChange(manager, { topic: sourceTopic });
    });
  }
}
