import { Injectable } from '@nestjs/common';
import { DataSource, type EntityManager } from 'typeorm';
import { recordChange } from '../audit/recording';
import { Settings } from '../config/settings';
import { normalizeGroupName } from '../consumer-groups/group-names';
import { BrokerError } from '../broker-error';
import { requireTrimmedName } from '../database/require-name';
import { AccountDirectory } from './account-directory';
import { Grant, type GrantAction } from './grant.entity';
import { findUser, isId } from './users.service';

export type NewGrant = { topicPattern: string } & (
  { action: Exclude<GrantAction, 'consume'> } | { action: 'consume'; consumerGroup: string }
);

/** Every broker holds all of them in memory. */
const GRANTS_MAX = 50_000;

@Injectable()
export class GrantsService {
  constructor(
    private readonly dataSource: DataSource,
    private readonly directory: AccountDirectory,
    private readonly settings: Settings,
  ) {}

  async list(userId: string): Promise<Grant[]> {
    if (!isId(userId)) return [];
    return this.dataSource.manager.find(Grant, {
      where: { userId },
      order: { createdAt: 'ASC', id: 'ASC' },
    });
  }

  /** Adding a plain grant again gives the one that exists, as queue-ti's clients expect no error. */
  async add(userId: string, grant: NewGrant): Promise<Grant> {
    const { nameLength } = this.settings.limits;
    requireTrimmedName('topic_pattern', grant.topicPattern, nameLength + '.*'.length);
    if (grant.topicPattern.slice(0, -1).includes('*')) {
      throw new BrokerError('invalid', 'topic_pattern may have * only at its end');
    }
    if (grant.topicPattern.includes(',')) {
      throw new BrokerError(
        'invalid',
        'topic_pattern is one name or prefix, not a list: add a grant for each',
      );
    }
    if (grant.action === 'consume') requireTrimmedName('consumer_group', grant.consumerGroup, nameLength);
    return this.directory.change(async (manager) => {
      const user = await findUser(manager, userId);
      const fields = { ...grant, userId: user.id };
      const { action, topicPattern } = grant;
      const group = normalizeGroupName(action === 'consume' ? grant.consumerGroup : null);
      const twin = (await manager.findBy(Grant, { userId: user.id, action, topicPattern })).find(
        ({ consumerGroup }) => normalizeGroupName(consumerGroup) === group,
      );
      if (twin && action === 'consume' && !(twin.narrowPattern && topicPattern.endsWith('*'))) {
        throw new BrokerError('conflict', 'this consumer group grant already exists');
      }
      await recordGrant(manager, user.username, fields);
      // An imported pattern covers less than the same one added here.
      if (twin) return manager.save(manager.merge(Grant, twin, { narrowPattern: false }));
      if ((await manager.count(Grant)) >= GRANTS_MAX) {
        throw new BrokerError('precondition', `there can be at most ${GRANTS_MAX} grants`);
      }
      return manager.save(manager.create(Grant, fields));
    });
  }

  async remove(userId: string, id: string): Promise<void> {
    await this.directory.change(async (manager) => {
      const grant = isId(userId) && isId(id) && (await manager.findOneBy(Grant, { id, userId }));
      if (!grant) throw new BrokerError('not_found', 'grant not found');
      await manager.delete(Grant, { id });
      await recordGrant(manager, (await findUser(manager, userId)).username, grant);
    });
  }
}

function recordGrant(manager: EntityManager, username: string, grant: Partial<Grant>): Promise<void> {
  const { action, topicPattern, consumerGroup } = grant;
  return recordChange(manager, {
    details: { username, action, topic_pattern: topicPattern, group: consumerGroup ?? undefined },
  });
}
