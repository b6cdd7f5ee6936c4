import { BrokerError } from '../broker-error';
import { cancelTimer } from '../cluster/cancel-timer';
import type { Account, AccountDirectory } from '../users/account-directory';
import { type AccessEnd, Caller, type TopicAction } from './caller';

/** The longest delay that `setTimeout` takes. */
const TIMER_MAX_MS = 2 ** 31 - 1;

/** Verified credentials. Decisions follow the user's present grants, not those at login. */
export class UserCaller extends Caller {
  constructor(
    private readonly directory: AccountDirectory,
    private readonly verified: Account,
    /** A token lasts until it expires; a password, until it or the username changes. */
    private readonly validity: { expiresAtMs: number } | 'password',
  ) {
    super();
  }

  /** Undefined once the credentials no longer stand for a user. */
  get account(): Account | undefined {
    const { id, username, passwordHash } = this.verified.user;
    const account = this.directory.byId(id);
    if (this.validity !== 'password') return account;
    const unchanged = account?.user.passwordHash === passwordHash && account.user.username === username;
    return unchanged ? account : undefined;
  }

  get isValid(): boolean {
    if (this.validity !== 'password' && Date.now() >= this.validity.expiresAtMs) return false;
    return this.account !== undefined;
  }

  get user(): { id: string; username: string } {
    const { id, username } = (this.account ?? this.verified).user;
    return { id, username };
  }

  get isAdmin(): boolean {
    return this.account?.user.isAdmin ?? false;
  }

  may(action: TopicAction, topic: string): boolean {
    return this.account?.permissions.may(action, topic) ?? false;
  }

  mayConsume(topic: string, group: string): boolean {
    return this.account?.permissions.mayConsume(topic, group) ?? false;
  }

  mayOnSomeTopic(action: TopicAction): boolean {
    return this.account?.permissions.mayOnSomeTopic(action) ?? false;
  }

  mayOnEveryTopic(action: TopicAction): boolean {
    return this.account?.permissions.mayOnEveryTopic(action) ?? false;
  }

  watch(check: () => void, onEnd: (end: AccessEnd) => void): () => void {
    const stop = (): void => {
      unsubscribe();
      cancelTimer(expiry);
    };
    const end = (reason: AccessEnd): void => {
      stop();
      onEnd(reason);
    };
    const unsubscribe = this.directory.onChange(() => {
      const refusal = this.refusalOf(check);
      if (refusal) end(refusal);
    });
    const expiry =
      this.validity === 'password'
        ? undefined
        : setTimeout(
            () => end('expired'),
            Math.max(1, Math.min(this.validity.expiresAtMs - Date.now(), TIMER_MAX_MS)),
          ).unref();
    return stop;
  }

  private refusalOf(check: () => void): BrokerError | undefined {
    if (!this.account) return new BrokerError('unauthenticated', 'the credentials were revoked');
    try {
      check();
      return undefined;
    } catch (cause) {
      if (cause instanceof BrokerError) return cause;
      return new BrokerError('forbidden', 'access was withdrawn', { cause });
    }
  }
}
