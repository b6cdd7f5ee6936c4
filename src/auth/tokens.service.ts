import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import passport from 'passport';
import { lruCache } from '../cluster/lru-cache';
import { Settings } from '../config/settings';
import { BrokerError } from '../broker-error';
import type { User } from '../users/user.entity';
import { JwtStrategy } from './jwt.strategy';
import { SigningSecret } from './signing-secret';
import type { UserCaller } from './user-caller';

type Verdict = (error: Error | null, caller?: UserCaller | false, refusal?: Error) => void;
type Middleware = (request: object, response: object, next: (error: Error) => void) => void;

/** Issues tokens, and verifies each one once. */
@Injectable()
export class TokensService {
  private readonly verified = lruCache<string, UserCaller>(10_000);

  constructor(
    private readonly jwt: JwtService,
    private readonly strategy: JwtStrategy,
    private readonly secret: SigningSecret,
    private readonly settings: Settings,
  ) {}

  issue(user: User, sessionId: string = randomUUID()): string {
    const expiresIn = Math.ceil(this.settings.auth.tokenLifetimeMs / 1000);
    return this.jwt.sign(
      { uid: user.id, sub: user.username, adm: user.isAdmin, sid: sessionId, ver: user.tokenVersion },
      { secret: this.secret.value, algorithm: 'HS256', expiresIn },
    );
  }

  /** Takes a whole `Bearer` header. A token seen before is answered without a promise. */
  authenticate(authorization: string): UserCaller | Promise<UserCaller> {
    const known = this.verified.get(authorization);
    return known?.isValid ? known : this.verify(authorization);
  }

  private verify(authorization: string): Promise<UserCaller> {
    return new Promise((resolve, reject) => {
      const verdict: Verdict = (error, caller, refusal) => {
        if (caller) {
          this.verified.set(authorization, caller);
          resolve(caller);
          return;
        }
        const expired = refusal?.name === 'TokenExpiredError';
        reject(error ?? new BrokerError('unauthenticated', expired ? 'token expired' : 'invalid token'));
      };
      const run = passport.authenticate(this.strategy, verdict) as Middleware;
      run({ headers: { authorization } }, {}, reject);
    });
  }
}
