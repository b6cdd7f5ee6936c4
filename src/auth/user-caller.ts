import { BrokerError } from '../broker-error';
import { cancelTimer } from '../cluster/cancel-timer';
import type { Account, AccountDirectory } from '../users/account-directory';
import type { ApiKey } from '../users/api-key.entity';
import { type AccessEnd, Caller, type TopicAction } from './caller';

/** The longest delay that `setTimeout` takes. */
const TIMER_MAX_MS = 2 ** 31 - 1;

export interface TokenCredential {
  readonly kind: 'token';
  readonly sessionId: string;
  readonly version: number;
  readonly expiresAtMs: number;
}

export type Credential =
  TokenCredential | { readonly kind: 'password' } | { readonly kind: 'key'; readonly key: ApiKey };

/** Verified credentials. Decisions follow the user's present grants, not those at login. */
export class UserCaller extends Caller {
  constructor(
    private readonly directory: AccountDirectory,
    private readonly verified: Account,
    readonly credential: Credential,
  ) {
    super();
  }

  /** Undefined once the credentials no longer stand for a user. */
  get account(): Account | undefined {
    const account = this.directory.byId(this.verified.user.id);
    return account && this.standsFor(account) ? account : undefined;
  }

  get isValid(): boolean {
    return Date.now() < this.expiresAtMs && this.account !== undefined;
  }

  get key(): ApiKey | null {
    return this.credential.kind === 'key' ? this.credential.key : null;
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
      this.expiresAtMs === Infinity
        ? undefined
        : setTimeout(
            () => end('expired'),
            Math.max(1, Math.min(this.expiresAtMs - Date.now(), TIMER_MAX_MS)),
          ).unref();
    return stop;
  }

  private get expiresAtMs(): number {
    if (this.credential.kind === 'token') return this.credential.expiresAtMs;
    return this.key?.expiresAt?.getTime() ?? Infinity;
  }

  private standsFor({ user, endedSessions }: Account): boolean {
    const { credential, verified } = this;
    switch (credential.kind) {
      case 'password':
        return user.passwordHash === verified.user.passwordHash && user.username === verified.user.username;
      case 'token':
        return user.tokenVersion === credential.version && !endedSessions.has(credential.sessionId);
      case 'key':
        return this.directory.keyByHash(credential.key.keyHash)?.userId === user.id;
    }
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
