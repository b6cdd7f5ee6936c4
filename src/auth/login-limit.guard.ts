import { type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { ThrottlerGuard, type ThrottlerLimitDetail } from '@nestjs/throttler';
import type { Request } from 'express';
import { Settings } from '../config/settings';
import { addressOfRequest } from './client-address';
import { LoginLimiter, tooManyLogins } from './login-limiter';

/** Counts every login, good ones too, and sets the `X-RateLimit-*` headers. */
@Injectable()
export class LoginLimitGuard extends ThrottlerGuard {
  constructor(
    @Inject(LoginLimiter) limiter: LoginLimiter,
    @Inject(Reflector) reflector: Reflector,
    { auth }: Settings,
  ) {
    super(
      {
        throttlers: [{ limit: auth.loginLimit, ttl: auth.loginWindowMs }],
        getTracker: (request) => addressOfRequest(request as Request),
        generateKey: (_context, address) => address,
      },
      limiter,
      reflector,
    );
  }

  protected override throwThrottlingException(
    _context: ExecutionContext,
    { timeToBlockExpire }: ThrottlerLimitDetail,
  ): Promise<void> {
    throw tooManyLogins(timeToBlockExpire * 1000);
  }
}
