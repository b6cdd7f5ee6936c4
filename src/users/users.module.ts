import { Module } from '@nestjs/common';
import { AccountDirectory } from './account-directory';
import { ApiKeysService } from './api-keys.service';
import { GrantsService } from './grants.service';
import { SessionsService } from './sessions.service';
import { UsersService } from './users.service';

@Module({
  providers: [AccountDirectory, UsersService, GrantsService, ApiKeysService, SessionsService],
  exports: [AccountDirectory, UsersService, GrantsService, ApiKeysService, SessionsService],
})
export class UsersModule {}
