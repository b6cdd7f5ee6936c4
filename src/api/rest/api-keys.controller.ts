import { Body, Delete, Get, Header, HttpCode, Param, Post } from '@nestjs/common';
import { ApiCreatedResponse, ApiNoContentResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Audited } from '../audited.decorator';
import { Access } from '../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../auth/caller';
import { ApiKeysService } from '../../users/api-keys.service';
import { ApiKeyListDto, CreateApiKeyDto, NewApiKeyDto, toApiKeyDto } from './api-keys.dto';
import { parseTime } from './operations/fields';
import { RestController } from './rest-controller.decorator';
import { ApiErrors } from './rest-error.dto';

@RestController('api/users/:id/api-keys', 'Users')
@Access('admin')
export class ApiKeysController {
  constructor(private readonly keys: ApiKeysService) {}

  @Get()
  @ApiOperation({ summary: "List a user's API keys with their last use, oldest first" })
  @ApiOkResponse({ type: ApiKeyListDto })
  @ApiErrors({ 404: 'No such user' })
  async list(@Param('id') userId: string): Promise<ApiKeyListDto> {
    return { items: (await this.keys.list(userId)).map(toApiKeyDto) };
  }

  @Post()
  @Audited('key.create')
  @Header('Cache-Control', 'no-store')
  @ApiOperation({
    summary: "Make an API key, which has its user's grants",
    description: 'A call that comes with an API key is refused.',
  })
  @ApiCreatedResponse({ type: NewApiKeyDto })
  @ApiErrors({ 400: 'The name or the time is not acceptable', 404: 'No such user' })
  async create(
    @Param('id') userId: string,
    @Body() { name, expires_at: expiry }: CreateApiKeyDto,
    @CurrentCaller() caller: Caller,
  ): Promise<NewApiKeyDto> {
    caller.refuseKey('make a key');
    const expiresAt = typeof expiry === 'string' ? parseTime('expires_at', expiry) : undefined;
    const { stored, key } = await this.keys.create(userId, name, expiresAt);
    return { ...toApiKeyDto(stored), key };
  }

  @Delete(':keyId')
  @Audited('key.revoke')
  @HttpCode(204)
  @ApiOperation({ summary: 'Revoke an API key, and end its streams on every broker' })
  @ApiNoContentResponse({ description: 'Revoked' })
  @ApiErrors({ 404: 'The user has no such key' })
  revoke(@Param('id') userId: string, @Param('keyId') keyId: string): Promise<void> {
    return this.keys.revoke(userId, keyId);
  }
}
