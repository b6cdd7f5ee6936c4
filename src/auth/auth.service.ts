import { Injectable } from '@nestjs/common';
import type { Request } from 'express';
import { Settings } from '../config/settings';
import { BrokerError } from '../broker-error';
import type { Account } from '../users/account-directory';
import { SessionsService } from '../users/sessions.service';
import { UsersService } from '../users/users.service';
import { Authenticator } from './authenticator';
import type { Caller } from './caller';
import { PasswordsService } from './passwords.service';
import { RefusalLog } from './refusal-log';
import { TokensService } from './tokens.service';
import { type Credential, UserCaller } from './user-caller';

@Injectable()
export class AuthService {
  constructor(
    private readonly authenticator: Authenticator,
    private readonly passwords: PasswordsService,
    private readonly tokens: TokensService,
    private readonly sessions: SessionsService,
    private readonly users: UsersService,
    private readonly refusals: RefusalLog,
    private readonly settings: Settings,
  ) {}

  get enabled(): boolean {
    return this.settings.auth.enabled;
  }

  async login(username: string, password: string, addresses: string[]): Promise<string> {
    this.requireEnabled();
    return this.tokens.issue((await this.checkPassword(username, password, addresses)).user);
  }

  refresh(caller: Caller): string {
    caller.refuseKey('get a token');
    const { user, credential } = this.identify(caller);
    return this.tokens.issue(user, credential.kind === 'token' ? credential.sessionId : undefined);
  }

  async logout(caller: Caller): Promise<void> {
    const { user, credential } = this.identify(caller);
    if (credential.kind !== 'token') {
      throw new BrokerError('invalid', 'only a token from a login has a session to end');
    }
    await this.sessions.end(user.id, credential.sessionId, credential.expiresAtMs);
  }

  /** Ends all of the user's sessions, and gives the token of a new one. */
  async changePassword(caller: Caller, current: string, next: string, addresses: string[]): Promise<string> {
    caller.refuseKey('set a password');
    const { username } = this.identify(caller).user;
    const { user } = await this.checkPassword(username, current, addresses).catch((error: unknown) => {
      // The call's own credentials are good, and a client would take a 401 for their end.
      const isWrong = error instanceof BrokerError && error.kind === 'unauthenticated';
      throw isWrong ? new BrokerError('forbidden', 'the current password is wrong') : error;
    });
    return this.tokens.issue(await this.users.changePassword(user, next));
  }

  /** The account behind a request's credentials, if it has good ones. */
  async accountOf(request: Request): Promise<Account | undefined> {
    if (!this.enabled) return undefined;
    try {
      return (await this.authenticator.ofRequest(request)).account;
    } catch (error) {
      if (error instanceof BrokerError) return undefined;
      throw error;
    }
  }

  private async checkPassword(username: string, password: string, addresses: string[]): Promise<Account> {
    try {
      return await this.passwords.check(username, password, addresses);
    } catch (error) {
      this.refusals.record(error, { address: addresses.join(', ') });
      throw error;
    }
  }

  private identify(caller: Caller): Account & { credential: Credential } {
    this.requireEnabled();
    if (caller instanceof UserCaller && caller.account)
      return { ...caller.account, credential: caller.credential };
    throw new BrokerError('unauthenticated', 'the credentials were revoked');
  }

  private requireEnabled(): void {
    if (!this.enabled) {
      throw new BrokerError('unauthenticated', 'auth is off, so there are no tokens');
    }
  }
}
