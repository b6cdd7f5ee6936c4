import { Module } from '@nestjs/common';
import { AccountDirectory } from './account-directory';
import { GrantsService } from './grants.service';
import { UsersService } from './users.service';

@Module({
  providers: [AccountDirectory, UsersService, GrantsService],
  exports: [AccountDirectory, UsersService, GrantsService],
})
export class UsersModule {}
