import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { IsOptional, IsString } from 'class-validator';
import type { ApiKey } from '../../users/api-key.entity';
import { optionalRestTime, OptionalTime, Time } from './operations/fields';
import { restTime } from './rest-time';

export class CreateApiKeyDto {
  @ApiProperty({ example: 'checkout-service', description: 'Says what uses the key' })
  @IsString()
  name!: string;

  @ApiPropertyOptional({ format: 'date-time', description: 'Without it, the key lasts until it is revoked' })
  @IsOptional()
  @IsString()
  expires_at?: string;
}

export class ApiKeyDto {
  @ApiProperty({ format: 'uuid', example: '5b1f6a0e-3c57-4f0a-9a44-0d2f7c9be813' })
  id!: string;

  @ApiProperty({ example: 'checkout-service' })
  name!: string;

  @Time()
  created_at!: string;

  @OptionalTime()
  expires_at?: string;

  @OptionalTime('To within a minute. Absent if it was never used.')
  last_used_at?: string;
}

export class NewApiKeyDto extends ApiKeyDto {
  @ApiProperty({ example: 'qtk_…', description: 'Shown only this once. Send it as a bearer token.' })
  key!: string;
}

export class ApiKeyListDto {
  @ApiProperty({ type: [ApiKeyDto] })
  items!: ApiKeyDto[];
}

export function toApiKeyDto(key: ApiKey): Readonly<ApiKeyDto> {
  return {
    id: key.id,
    name: key.name,
    created_at: restTime(key.createdAt),
    expires_at: optionalRestTime(key.expiresAt),
    last_used_at: optionalRestTime(key.lastUsedAt),
  };
}
