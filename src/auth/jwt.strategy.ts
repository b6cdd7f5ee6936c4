import { Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { Settings } from '../config/settings';
import { BrokerError } from '../broker-error';
import { AccountDirectory } from '../users/account-directory';
import { UserCaller } from './user-caller';

@Injectable()
export class JwtStrategy extends PassportStrategy(Strategy) {
  constructor(
    private readonly directory: AccountDirectory,
    settings: Settings,
  ) {
    super({
      jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(),
      secretOrKeyProvider: (_request, _token, done) => done(null, settings.auth.jwtSecret),
      algorithms: ['HS256'],
    });
  }

  async validate({ uid, exp }: { uid?: unknown; exp?: unknown }): Promise<UserCaller> {
    if (typeof uid !== 'string' || typeof exp !== 'number') {
      throw new BrokerError('unauthenticated', 'the token lacks its uid or exp claim');
    }
    // Another broker may have made the user a moment ago.
    if (!this.directory.byId(uid)) await this.directory.refresh();
    const account = this.directory.byId(uid);
    if (!account) throw new BrokerError('unauthenticated', "the token's user no longer exists");
    return new UserCaller(this.directory, account, { expiresAtMs: exp * 1000 });
  }
}
