import type { Metadata } from '@grpc/grpc-js';
import { type ExecutionContext, Injectable } from '@nestjs/common';
import type { Request } from 'express';
import { BrokerError } from '../broker-error';
import { AccountDirectory } from '../users/account-directory';
import { ApiKeysService, hashKey, KEY_PREFIX } from '../users/api-keys.service';
import { addressesOfCall, addressesOfRequest } from './client-address';
import { PasswordsService } from './passwords.service';
import { TokensService } from './tokens.service';
import { UserCaller } from './user-caller';

const BEARER_KEY = `Bearer ${KEY_PREFIX}`;

/** Turns a call's `authorization` into its caller, without a promise if it was seen before. */
@Injectable()
export class Authenticator {
  constructor(
    private readonly tokens: TokensService,
    private readonly passwords: PasswordsService,
    private readonly directory: AccountDirectory,
    private readonly keys: ApiKeysService,
  ) {}

  ofContext(context: ExecutionContext): UserCaller | Promise<UserCaller> {
    if (context.getType() === 'http') return this.ofRequest(context.getArgByIndex(0));
    const authorization = context.getArgByIndex<Metadata>(1).get('authorization').at(0);
    return this.authenticate(authorization?.toString(), () => addressesOfCall(context));
  }

  ofRequest(request: Request): UserCaller | Promise<UserCaller> {
    return this.authenticate(request.headers.authorization, () => addressesOfRequest(request));
  }

  private authenticate(
    authorization: string | undefined,
    addresses: () => string[],
  ): UserCaller | Promise<UserCaller> {
    if (!authorization) throw new BrokerError('unauthenticated', 'missing authorization header');
    if (authorization.startsWith(BEARER_KEY)) {
      const hash = hashKey(authorization.slice('Bearer '.length));
      // Another broker may have made the key a moment ago.
      if (!this.directory.keyByHash(hash)) return this.directory.refresh().then(() => this.ofKey(hash));
      return this.ofKey(hash);
    }
    if (authorization.startsWith('Bearer ')) return this.tokens.authenticate(authorization);
    if (authorization.startsWith('Basic ')) {
      return this.passwords.authenticate(authorization, addresses());
    }
    throw new BrokerError('unauthenticated', 'authorization must start with "Bearer " or "Basic "');
  }

  private ofKey(hash: string): UserCaller {
    const key = this.directory.keyByHash(hash);
    const account = key && this.directory.byId(key.userId);
    if (!account) throw new BrokerError('unauthenticated', 'the API key is unknown or revoked');
    const caller = new UserCaller(this.directory, account, { kind: 'key', key });
    if (!caller.isValid) throw new BrokerError('unauthenticated', 'the API key has expired');
    this.keys.noteUse(key);
    return caller;
  }
}
