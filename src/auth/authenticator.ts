import type { Metadata, ServerUnaryCall } from '@grpc/grpc-js';
import { type ExecutionContext, Injectable } from '@nestjs/common';
import type { Request } from 'express';
import { BrokerError } from '../broker-error';
import { addressOfPeer, addressOfRequest } from './client-address';
import { PasswordsService } from './passwords.service';
import { TokensService } from './tokens.service';
import type { UserCaller } from './user-caller';

/** Turns a call's `authorization` into its caller, without a promise if it was seen before. */
@Injectable()
export class Authenticator {
  constructor(
    private readonly tokens: TokensService,
    private readonly passwords: PasswordsService,
  ) {}

  ofContext(context: ExecutionContext): UserCaller | Promise<UserCaller> {
    if (context.getType() === 'http') return this.ofRequest(context.getArgByIndex(0));
    const authorization = context.getArgByIndex<Metadata>(1).get('authorization').at(0);
    return this.authenticate(authorization?.toString(), () =>
      addressOfPeer(context.getArgByIndex<ServerUnaryCall<never, never>>(2).getPeer()),
    );
  }

  ofRequest(request: Request): UserCaller | Promise<UserCaller> {
    return this.authenticate(request.headers.authorization, () => addressOfRequest(request));
  }

  private authenticate(
    authorization: string | undefined,
    address: () => string,
  ): UserCaller | Promise<UserCaller> {
    if (!authorization) throw new BrokerError('unauthenticated', 'missing authorization header');
    if (authorization.startsWith('Bearer ')) return this.tokens.authenticate(authorization);
    if (authorization.startsWith('Basic ')) {
      return this.passwords.authenticate(authorization, address());
    }
    throw new BrokerError('unauthenticated', 'authorization must start with "Bearer " or "Basic "');
  }
}
