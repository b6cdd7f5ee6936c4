import { Injectable, Logger, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { DataSource, type EntityManager } from 'typeorm';
import { Broadcast } from '../cluster/broadcast';
import { Settings } from '../config/settings';
import { Database, type Prepared } from '../database/database';
import { messageOf } from '../observability/message-of';
import { repeat } from '../cluster/repeat';
import { AccessRevision } from './access-revision.entity';
import { ApiKey } from './api-key.entity';
import { EndedSession } from './ended-session.entity';
import { Grant } from './grant.entity';
import { Permissions } from './permissions';
import { User } from './user.entity';

export interface Account {
  readonly user: User;
  readonly grants: readonly Grant[];
  readonly permissions: Permissions;
  readonly endedSessions: ReadonlySet<string>;
}

const CHANNEL = 'queueti_access_changed';
/** Bounds how long a change goes unnoticed when its broadcast is lost. */
const POLL_INTERVAL_MS = 500;
/** Through TypeORM, this poll would be much of an idle broker's work. */
const READ_REVISION: Prepared = {
  name: 'queueti.access_revision',
  text: 'SELECT revision::text FROM queueti.access_revision',
};

/** All users, grants and keys, held in memory so that a call costs no query. */
@Injectable()
export class AccountDirectory implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly logger = new Logger(AccountDirectory.name);
  private readonly listeners = new Set<() => void>();
  private accountsById = new Map<string, Account>();
  private accountsByName = new Map<string, Account>();
  private keysByHash = new Map<string, ApiKey>();
  private revision = '';
  private running: Promise<void> = Promise.resolve();
  private queued?: Promise<void>;
  private stopPolling?: () => void;
  private failing = false;

  constructor(
    private readonly dataSource: DataSource,
    private readonly database: Database,
    private readonly broadcast: Broadcast,
    private readonly settings: Settings,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    if (!this.settings.auth.enabled) return;
    await this.refresh();
    this.stopPolling = repeat(POLL_INTERVAL_MS, () => void this.tryRefresh());
    this.broadcast.subscribe(CHANNEL, () => void this.tryRefresh());
  }

  async onModuleDestroy(): Promise<void> {
    this.stopPolling?.();
    this.stopPolling = undefined;
    await this.running;
  }

  byId(id: string): Account | undefined {
    return this.accountsById.get(id);
  }

  byName(username: string): Account | undefined {
    return this.accountsByName.get(username);
  }

  keyByHash(hash: string): ApiKey | undefined {
    return this.keysByHash.get(hash);
  }

  /** Returns the function that unsubscribes. */
  onChange(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** Resolves once everything committed before the call is in memory. Callers share queries. */
  refresh(): Promise<void> {
    if (!this.queued) {
      this.queued = this.running.then(() => {
        this.queued = undefined;
        return this.reloadIfChanged();
      });
      this.running = this.queued.catch(() => undefined);
    }
    return this.queued;
  }

  /** Changes users or grants, one writer at a time over all brokers, and puts the change in force. */
  async change<Result>(work: (manager: EntityManager) => Promise<Result>): Promise<Result> {
    const result = await this.dataSource.transaction(async (manager) => {
      await manager.find(AccessRevision, { lock: { mode: 'pessimistic_write' } });
      return work(manager);
    });
    this.broadcast.publish(CHANNEL, 'users');
    await this.tryRefresh();
    return result;
  }

  private async tryRefresh(): Promise<void> {
    if (!this.stopPolling) return;
    try {
      await this.refresh();
      this.failing = false;
    } catch (error) {
      if (!this.failing) this.logger.warn(`Cannot refresh users and grants: ${messageOf(error)}`);
      this.failing = true;
    }
  }

  private async reloadIfChanged(): Promise<void> {
    const revision = String((await this.database.call(READ_REVISION, []))[0]);
    if (revision === this.revision) return;
    const { accounts, keys } = await this.dataSource.transaction('REPEATABLE READ', async (manager) => ({
      accounts: await readAccounts(manager),
      keys: await manager.find(ApiKey),
    }));
    this.keysByHash = new Map(keys.map((key) => [key.keyHash, key]));
    this.accountsById = new Map(accounts.map((account) => [account.user.id, account]));
    this.accountsByName = new Map(accounts.map((account) => [account.user.username, account]));
    this.revision = revision;
    for (const listener of this.listeners) listener();
  }
}

async function readAccounts(manager: EntityManager): Promise<Account[]> {
  const users = await manager.find(User);
  const grantsByUser = new Map(users.map((user) => [user.id, [] as Grant[]]));
  for (const grant of await manager.find(Grant, { order: { createdAt: 'ASC', id: 'ASC' } })) {
    grantsByUser.get(grant.userId)?.push(grant);
  }
  const endedByUser = new Map(users.map((user) => [user.id, new Set<string>()]));
  for (const { userId, sessionId } of await manager.find(EndedSession))
    endedByUser.get(userId)?.add(sessionId);
  return users.map((user) => {
    const endedSessions = endedByUser.get(user.id) ?? new Set<string>();
    const grants = grantsByUser.get(user.id) ?? [];
    return { user, grants, endedSessions, permissions: new Permissions(user.isAdmin, grants) };
  });
}
