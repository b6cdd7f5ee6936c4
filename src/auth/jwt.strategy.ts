import { Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { BrokerError } from '../broker-error';
import { AccountDirectory } from '../users/account-directory';
import { SigningSecret } from './signing-secret';
import { UserCaller } from './user-caller';

@Injectable()
export class JwtStrategy extends PassportStrategy(Strategy) {
  constructor(
    private readonly directory: AccountDirectory,
    secret: SigningSecret,
  ) {
    super({
      jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(),
      secretOrKeyProvider: (_request, _token, done) => done(null, secret.value),
      algorithms: ['HS256'],
    });
  }

  async validate({ uid, exp, sid, ver }: Record<string, unknown>): Promise<UserCaller> {
    if (typeof uid !== 'string' || typeof exp !== 'number') {
      throw new BrokerError('unauthenticated', 'the token lacks its uid or exp claim');
    }
    // queue-ti's tokens, which stay valid after a move, have neither of these claims.
    const version = typeof ver === 'number' ? ver : 0;
    const sessionId = typeof sid === 'string' ? sid : String(exp);
    // Another broker may have made the user, or changed the password, a moment ago.
    if ((this.directory.byId(uid)?.user.tokenVersion ?? -1) < version) await this.directory.refresh();
    const account = this.directory.byId(uid);
    if (!account) throw new BrokerError('unauthenticated', "the token's user no longer exists");
    const credential = { kind: 'token', sessionId, version, expiresAtMs: exp * 1000 } as const;
    const caller = new UserCaller(this.directory, account, credential);
    if (!caller.account) throw new BrokerError('unauthenticated', 'the session has ended; log in again');
    return caller;
  }
}
