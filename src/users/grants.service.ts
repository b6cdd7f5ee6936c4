import { Injectable } from '@nestjs/common';
import { DataSource } from 'typeorm';
import { Settings } from '../config/settings';
import { BrokerError } from '../broker-error';
import { requireName } from '../database/require-name';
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

  async add(userId: string, grant: NewGrant): Promise<Grant> {
    const { nameLength } = this.settings.limits;
    requireName('topic_pattern', grant.topicPattern, nameLength + '.*'.length);
    if (grant.topicPattern.slice(0, -1).includes('*')) {
      throw new BrokerError('invalid', 'topic_pattern may have * only at its end');
    }
    if (grant.action === 'consume') requireName('consumer_group', grant.consumerGroup, nameLength);
    return this.directory.change(async (manager) => {
      const user = await findUser(manager, userId);
      const fields = { ...grant, userId: user.id };
      if (grant.action === 'consume' && (await manager.existsBy(Grant, fields))) {
        throw new BrokerError('conflict', 'this consumer group grant already exists');
      }
      if ((await manager.count(Grant)) >= GRANTS_MAX) {
        throw new BrokerError('precondition', `there can be at most ${GRANTS_MAX} grants`);
      }
      return manager.save(manager.create(Grant, fields));
    });
  }

  async remove(userId: string, id: string): Promise<void> {
    await this.directory.change(async (manager) => {
      const removed = isId(userId) && isId(id) && (await manager.delete(Grant, { id, userId })).affected;
      if (!removed) throw new BrokerError('not_found', 'grant not found');
    });
  }
}
