import { applyDecorators } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { IsInt, IsOptional } from 'class-validator';
import { PRIORITY_MAX, PRIORITY_MIN, PRIORITY_RULE } from '../../topics/priorities';

const SCHEMA = { type: 'integer', minimum: PRIORITY_MIN, maximum: PRIORITY_MAX, example: 0 } as const;

/** Documents a key of a reply. */
export function Priority(description?: string): PropertyDecorator {
  return ApiProperty({ ...SCHEMA, description });
}

/** Checks and documents a body key that may be absent or null. */
export function OptionalPriority(): PropertyDecorator {
  const description = 'Higher goes first. It must be 0 with a named partition.';
  return applyDecorators(
    ApiPropertyOptional({ ...SCHEMA, nullable: true, default: 0, description }),
    IsOptional(),
    IsInt({ message: PRIORITY_RULE }),
  );
}
