import { Injectable, Logger, type OnApplicationBootstrap } from '@nestjs/common';
import { isUUID } from 'class-validator';
import { DataSource, type EntityManager } from 'typeorm';
import { audited, recordChange } from '../audit/recording';
import { Settings } from '../config/settings';
import { BrokerError } from '../broker-error';
import { messageOf } from '../observability/message-of';
import { requireTrimmedName } from '../database/require-name';
import { StartupError } from '../config/startup-error';
import { AccountDirectory } from './account-directory';
import { hashPassword, requireLongEnough } from './passwords';
import { User } from './user.entity';

export interface UserFields {
  username: string;
  password: string;
  isAdmin: boolean;
}

/** Every broker holds all of them in memory. */
const USERS_MAX = 10_000;

@Injectable()
export class UsersService implements OnApplicationBootstrap {
  private readonly logger = new Logger(UsersService.name);

  constructor(
    private readonly dataSource: DataSource,
    private readonly directory: AccountDirectory,
    private readonly settings: Settings,
  ) {}

  /** Only while there is no user at all, so that a deleted admin does not come back. */
  async onApplicationBootstrap(): Promise<void> {
    const { enabled, username, password } = this.settings.auth;
    if (enabled) this.logger.log('Auth is on');
    if (!enabled || (await this.dataSource.manager.exists(User))) return;
    if (!username || !password) {
      this.logger.warn('No user exists, so nobody can log in: set auth.username and auth.password');
      return;
    }
    const passwordHash = await hashPassword(password).catch((cause: unknown) => {
      throw new StartupError(`auth.${messageOf(cause)}`, { cause });
    });
    await audited({ action: 'user.create', via: 'start-up' }, () =>
      this.directory.change(async (manager) => {
        if (await manager.exists(User)) return;
        await manager.insert(User, { username, passwordHash, isAdmin: true });
        await recordChange(manager, { details: { username, is_admin: true } });
        this.logger.log('Created the first admin', { username });
      }),
    );
  }

  list(): Promise<User[]> {
    return this.dataSource.manager.find(User, { order: { username: 'ASC' } });
  }

  async create({ username, password, isAdmin }: UserFields): Promise<User> {
    requireTrimmedName('username', username, this.settings.limits.nameLength);
    requireLongEnough(password);
    const passwordHash = await hashPassword(password);
    return this.directory.change(async (manager) => {
      await requireFreeName(manager, username);
      if ((await manager.count(User)) >= USERS_MAX) {
        throw new BrokerError('precondition', `there can be at most ${USERS_MAX} users`);
      }
      await recordChange(manager, { details: { username, is_admin: isAdmin } });
      return manager.save(manager.create(User, { username, passwordHash, isAdmin }));
    });
  }

  async update(id: string, { username, password, isAdmin }: Partial<UserFields>): Promise<User> {
    if (password !== undefined) requireLongEnough(password);
    const passwordHash = password === undefined ? undefined : await hashPassword(password);
    return this.directory.change(async (manager) => {
      const user = await findUser(manager, id);
      if (username !== undefined && username !== user.username) {
        requireTrimmedName('username', username, this.settings.limits.nameLength);
        await requireFreeName(manager, username);
      }
      if (isAdmin === false) await requireAnotherAdmin(manager, user, 'demote');
      const renamed = username === user.username ? undefined : username;
      await recordChange(manager, {
        details: {
          username: user.username,
          new_username: renamed,
          is_admin: isAdmin,
          password_changed: password !== undefined,
        },
      });
      return manager.save(manager.merge(User, user, { username, passwordHash, isAdmin }));
    });
  }

  /** `verified` is the user as they were when their present password was checked. */
  async changePassword(verified: User, password: string): Promise<User> {
    requireLongEnough(password);
    const passwordHash = await hashPassword(password);
    return this.directory.change(async (manager) => {
      const unchanged = { id: verified.id, passwordHash: verified.passwordHash };
      if (!(await manager.update(User, unchanged, { passwordHash })).affected) {
        throw new BrokerError('conflict', 'the password was changed meanwhile');
      }
      await recordChange(manager);
      return findUser(manager, verified.id);
    });
  }

  async remove(id: string, byUserId: string | undefined): Promise<void> {
    await this.directory.change(async (manager) => {
      const user = await findUser(manager, id);
      if (user.id === byUserId) throw new BrokerError('invalid', 'cannot delete your own account');
      await requireAnotherAdmin(manager, user, 'delete');
      await manager.delete(User, { id });
      await recordChange(manager, { details: { username: user.username } });
    });
  }
}

export function isId(id: string): boolean {
  return isUUID(id, 'loose');
}

export async function findUser(manager: EntityManager, id: string): Promise<User> {
  const user = isId(id) ? await manager.findOneBy(User, { id }) : null;
  if (!user) throw new BrokerError('not_found', 'user not found');
  return user;
}

async function requireFreeName(manager: EntityManager, username: string): Promise<void> {
  if (await manager.existsBy(User, { username })) {
    throw new BrokerError('conflict', `username "${username}" already exists`);
  }
}

async function requireAnotherAdmin(manager: EntityManager, user: User, verb: string): Promise<void> {
  if (user.isAdmin && (await manager.countBy(User, { isAdmin: true })) === 1) {
    throw new BrokerError('invalid', `cannot ${verb} the last admin`);
  }
}
