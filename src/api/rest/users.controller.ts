import { Body, Delete, Get, HttpCode, Param, Post, Put } from '@nestjs/common';
import { ApiCreatedResponse, ApiNoContentResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Audited } from '../audited.decorator';
import { Access } from '../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../auth/caller';
import { UsersService } from '../../users/users.service';
import { RestController } from './rest-controller.decorator';
import { ApiErrors } from './rest-error.dto';
import { CreateUserDto, toUserDto, UpdateUserDto, UserDto, UserListDto } from './users.dto';

@RestController('api/users', 'Users')
@Access('admin')
export class UsersController {
  constructor(private readonly users: UsersService) {}

  @Get()
  @ApiOperation({ summary: 'List users by name' })
  @ApiOkResponse({ type: UserListDto })
  async list(): Promise<UserListDto> {
    const items = (await this.users.list()).map(toUserDto);
    return { items, users: items };
  }

  @Post()
  @Audited('user.create')
  @ApiOperation({ summary: 'Create a user' })
  @ApiCreatedResponse({ type: UserDto })
  @ApiErrors({ 400: 'The username or password is not acceptable', 409: 'The username is taken' })
  async create(
    @Body() { username, password, is_admin }: CreateUserDto,
    @CurrentCaller() caller: Caller,
  ): Promise<UserDto> {
    caller.refuseKey('set a password');
    return toUserDto(await this.users.create({ username, password, isAdmin: is_admin ?? false }));
  }

  @Put(':id')
  @Audited('user.update')
  @ApiOperation({ summary: 'Change a user; a key that is absent or null keeps its value' })
  @ApiOkResponse({ type: UserDto })
  @ApiErrors({
    400: 'A value is not acceptable, or no admin would be left',
    404: 'No such user',
    409: 'The username is taken',
  })
  async update(
    @Param('id') id: string,
    @Body() body: UpdateUserDto,
    @CurrentCaller() caller: Caller,
  ): Promise<UserDto> {
    if (typeof body.password === 'string') caller.refuseKey('set a password');
    const user = await this.users.update(id, {
      username: body.username ?? undefined,
      password: body.password ?? undefined,
      isAdmin: body.is_admin ?? undefined,
    });
    return toUserDto(user);
  }

  @Delete(':id')
  @Audited('user.delete')
  @HttpCode(204)
  @ApiOperation({ summary: 'Delete a user, with their grants and keys' })
  @ApiNoContentResponse({ description: 'Deleted' })
  @ApiErrors({ 400: "It is the caller's own account, or the last admin", 404: 'No such user' })
  remove(@Param('id') id: string, @CurrentCaller() caller: Caller): Promise<void> {
    return this.users.remove(id, caller.user?.id);
  }
}
