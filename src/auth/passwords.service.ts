import { createHash } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { BrokerError } from '../broker-error';
import { lruCache } from '../cluster/lru-cache';
import { type Account, AccountDirectory } from '../users/account-directory';
import { passwordMatches } from '../users/passwords';
import { type Allowance, LoginLimiter, sourcesOf } from './login-limiter';
import { UserCaller } from './user-caller';

function tooManyLogins(retryAfterMs: number): BrokerError {
  return new BrokerError('rate_limited', 'too many failed logins', { retryAfterMs });
}

/** Checks usernames and passwords, for a login and for Basic authentication, within the login limit. */
@Injectable()
export class PasswordsService {
  private readonly verifiedHeaders = lruCache<string, UserCaller>(10_000);
  /** By a digest of the username and password, so that a fleet's logins cost one bcrypt. */
  private readonly verifiedPairs = lruCache<string, UserCaller>(10_000);
  /** By source, the last of the checks that wait their turn. */
  private readonly turns = new Map<string, Promise<unknown>>();
  /** Sources that the limiter has refused in its present window. */
  private readonly lockedOut = lruCache<string, true>(100_000, { ttl: 1 });

  constructor(
    private readonly directory: AccountDirectory,
    private readonly limiter: LoginLimiter,
  ) {}

  check(username: string, password: string, addresses: readonly string[]): Promise<Account> {
    const sources = sourcesOf(addresses);
    return this.inTurn(sources, () => this.verify(username, password, sources));
  }

  /**
   * Takes a whole `Basic` header. Credentials seen before are answered without bcrypt or a promise.
   * A source is served in turn while it has an unknown password pending, and not at all once it
   * is locked out; otherwise the cache would confirm guesses that the limiter never saw.
   */
  authenticate(authorization: string, addresses: readonly string[]): UserCaller | Promise<UserCaller> {
    const sources = sourcesOf(addresses);
    const mustWait = sources.some((source) => this.turns.has(source));
    const known = mustWait ? undefined : this.recall(authorization, sources);
    return (
      known ??
      this.inTurn(
        sources,
        () => this.recall(authorization, sources) ?? this.verifyHeader(authorization, sources),
      )
    );
  }

  /** One check at a time for each source, so that simultaneous guesses cannot outrun their count. */
  private inTurn<Result>(sources: string[], work: () => Result | Promise<Result>): Promise<Result> {
    const result = Promise.all(sources.flatMap((source) => this.turns.get(source) ?? [])).then(work);
    const turn: Promise<void> = result
      .catch(() => undefined)
      .then(() => {
        for (const source of sources) if (this.turns.get(source) === turn) this.turns.delete(source);
      });
    for (const source of sources) this.turns.set(source, turn);
    return result;
  }

  private recall(authorization: string, sources: string[]): UserCaller | undefined {
    const locked = sources.find((source) => this.lockedOut.has(source));
    if (locked !== undefined) throw tooManyLogins(this.lockedOut.getRemainingTTL(locked));
    const known = this.verifiedHeaders.get(authorization);
    return known?.isValid ? known : undefined;
  }

  private async verifyHeader(authorization: string, sources: string[]): Promise<UserCaller> {
    for (const source of sources) {
      const allowance = await this.limiter.allowance([source]);
      if (allowance.remaining > 0) continue;
      this.lockedOut.set(source, true, { ttl: waitMsOf(allowance) });
      throw tooManyLogins(waitMsOf(allowance));
    }
    const pair = Buffer.from(authorization.slice('Basic '.length), 'base64').toString();
    const [username = '', ...passwordParts] = pair.split(':');
    const caller = this.callerOf(await this.match(username, passwordParts.join(':'), sources));
    this.verifiedHeaders.set(authorization, caller);
    return caller;
  }

  private async verify(username: string, password: string, sources: string[]): Promise<Account> {
    const allowance = await this.limiter.allowance(sources);
    if (allowance.remaining <= 0) throw tooManyLogins(waitMsOf(allowance));
    return this.match(username, password, sources);
  }

  private async match(username: string, password: string, sources: string[]): Promise<Account> {
    await this.directory.refresh();
    const digest = createHash('sha256')
      .update(JSON.stringify([username, password]))
      .digest('hex');
    const known = this.verifiedPairs.get(digest)?.account;
    if (known) return known;

    const account = this.directory.byName(username);
    if ((await passwordMatches(password, account?.user.passwordHash)) && account) {
      this.verifiedPairs.set(digest, this.callerOf(account));
      return account;
    }
    const allowance = await this.limiter.countFailure(sources);
    if (allowance.remaining < 0) throw tooManyLogins(waitMsOf(allowance));
    throw new BrokerError('unauthenticated', 'invalid credentials');
  }

  private callerOf(account: Account): UserCaller {
    return new UserCaller(this.directory, account, { kind: 'password' });
  }
}

function waitMsOf({ resetMs }: Allowance): number {
  return Math.max(1, Math.ceil(resetMs));
}
