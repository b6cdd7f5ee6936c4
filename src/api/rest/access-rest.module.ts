import { Module } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { AuditModule } from '../../audit/audit.module';
import { AuthModule } from '../../auth/auth.module';
import { SchemasModule } from '../../schemas/schemas.module';
import { UsersModule } from '../../users/users.module';
import { ApiKeysController } from './api-keys.controller';
import { AuditController } from './audit.controller';
import { AuthController } from './auth.controller';
import { GrantsController } from './grants.controller';
import { RestErrorFilter } from './rest-error.filter';
import { TopicSchemasController } from './topic-schemas.controller';
import { UsersController } from './users.controller';

/** The REST routes that decide who, and which payloads, get in. */
@Module({
  imports: [AuditModule, AuthModule, UsersModule, SchemasModule],
  controllers: [
    AuthController,
    UsersController,
    GrantsController,
    ApiKeysController,
    AuditController,
    TopicSchemasController,
  ],
  providers: [{ provide: APP_FILTER, useClass: RestErrorFilter }],
})
export class AccessRestModule {}
