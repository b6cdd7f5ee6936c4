import { Module } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { JwtModule } from '@nestjs/jwt';
import { StoredSettingsModule } from '../cluster/stored-settings/stored-settings.module';
import { UsersModule } from '../users/users.module';
import { AccessGuard } from './access.guard';
import { AuthService } from './auth.service';
import { Authenticator } from './authenticator';
import { JwtStrategy } from './jwt.strategy';
import { LoginLimiter } from './login-limiter';
import { PasswordsService } from './passwords.service';
import { RefusalLog } from './refusal-log';
import { SigningSecret } from './signing-secret';
import { TokensService } from './tokens.service';

@Module({
  imports: [JwtModule.register({}), StoredSettingsModule, UsersModule],
  providers: [
    { provide: APP_GUARD, useClass: AccessGuard },
    AuthService,
    Authenticator,
    JwtStrategy,
    LoginLimiter,
    PasswordsService,
    RefusalLog,
    SigningSecret,
    TokensService,
  ],
  exports: [AuthService, LoginLimiter],
})
export class AuthModule {}
