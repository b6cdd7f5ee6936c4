import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { BrokerError } from '../broker-error';
import { type Account, AccountDirectory } from '../users/account-directory';
import { passwordMatches } from '../users/passwords';
import { LoginLimiter, tooManyLogins } from './login-limiter';
import { UserCaller } from './user-caller';

/** Checks usernames and passwords, for a login and for Basic authentication. */
@Injectable()
export class PasswordsService {
  private readonly verified = new LRUCache<string, UserCaller>({ max: 10_000 });
  /** By address, the last of the checks that wait their turn. */
  private readonly turns = new Map<string, Promise<unknown>>();
  /** Addresses whose Basic credentials the limiter has refused in its present window. */
  private readonly lockedOut = new LRUCache<string, true>({ max: 100_000, ttl: 1 });

  constructor(
    private readonly directory: AccountDirectory,
    private readonly limiter: LoginLimiter,
  ) {}

  async check(username: string, password: string): Promise<Account> {
    await this.directory.refresh();
    const account = this.directory.byName(username);
    const matches = await passwordMatches(password, account?.user.passwordHash);
    if (!account || !matches) throw new BrokerError('unauthenticated', 'invalid credentials');
    return account;
  }

  /**
   * Takes a whole `Basic` header. Credentials seen before are answered without bcrypt or a promise.
   * An address is served in turn while it has an unknown password pending, and not at all once it
   * is locked out; otherwise the cache would confirm guesses that the limiter never saw.
   */
  authenticate(authorization: string, address: string): UserCaller | Promise<UserCaller> {
    const previous = this.turns.get(address);
    const known = previous ? undefined : this.recall(authorization, address);
    if (known) return known;

    const result = (previous ?? Promise.resolve()).then(
      () => this.recall(authorization, address) ?? this.verify(authorization, address),
    );
    const turn: Promise<unknown> = result
      .catch(() => undefined)
      .then(() => this.turns.get(address) === turn && this.turns.delete(address));
    this.turns.set(address, turn);
    return result;
  }

  private recall(authorization: string, address: string): UserCaller | undefined {
    if (this.lockedOut.has(address)) throw tooManyLogins(this.lockedOut.getRemainingTTL(address));
    const known = this.verified.get(authorization);
    return known?.isValid ? known : undefined;
  }

  private async verify(authorization: string, address: string): Promise<UserCaller> {
    const waitMs = await this.limiter.waitMs(address);
    if (waitMs > 0) {
      this.lockedOut.set(address, true, { ttl: waitMs });
      throw tooManyLogins(waitMs);
    }
    const pair = Buffer.from(authorization.slice('Basic '.length), 'base64').toString();
    const [username = '', ...passwordParts] = pair.split(':');
    try {
      const account = await this.check(username, passwordParts.join(':'));
      const caller = new UserCaller(this.directory, account, 'password');
      this.verified.set(authorization, caller);
      return caller;
    } catch (error) {
      if (error instanceof BrokerError && error.kind === 'unauthenticated') {
        await this.limiter.increment(address);
      }
      throw error;
    }
  }
}
