import { Injectable } from '@nestjs/common';
import type { Request } from 'express';
import { Settings } from '../config/settings';
import { BrokerError } from '../broker-error';
import type { Account } from '../users/account-directory';
import { Authenticator } from './authenticator';
import type { Caller } from './caller';
import { addressOfRequest } from './client-address';
import { PasswordsService } from './passwords.service';
import { RefusalLog } from './refusal-log';
import { TokensService } from './tokens.service';
import { UserCaller } from './user-caller';

@Injectable()
export class AuthService {
  constructor(
    private readonly authenticator: Authenticator,
    private readonly passwords: PasswordsService,
    private readonly tokens: TokensService,
    private readonly refusals: RefusalLog,
    private readonly settings: Settings,
  ) {}

  get enabled(): boolean {
    return this.settings.auth.enabled;
  }

  async login(username: string, password: string, request: Request): Promise<string> {
    this.requireEnabled();
    try {
      return this.tokens.issue((await this.passwords.check(username, password)).user);
    } catch (error) {
      this.refusals.record(error, { address: addressOfRequest(request) });
      throw error;
    }
  }

  refresh(caller: Caller): string {
    this.requireEnabled();
    const account = caller instanceof UserCaller ? caller.account : undefined;
    if (!account) throw new BrokerError('unauthenticated', 'the user no longer exists');
    return this.tokens.issue(account.user);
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

  private requireEnabled(): void {
    if (!this.enabled) {
      throw new BrokerError('unauthenticated', 'auth is off, so there are no tokens');
    }
  }
}
