import { applyDecorators } from '@nestjs/common';
import { ApiPropertyOptional } from '@nestjs/swagger';
import { IsInt, IsOptional, IsString, Max, Min } from 'class-validator';

const INT32_MAX = 2 ** 31 - 1;
export const INT32_MIN = -(2 ** 31);

/** Checks and documents a body key that may be absent or null. */
export function OptionalText(description: string, example?: string): PropertyDecorator {
  return applyDecorators(
    ApiPropertyOptional({ type: String, description, example }),
    IsOptional(),
    IsString(),
  );
}

/** Checks and documents a body key that may be absent or null. */
export function OptionalInteger(description: string, example?: number, minimum = 0): PropertyDecorator {
  return applyDecorators(
    ApiPropertyOptional({ type: 'integer', nullable: true, description, example, minimum }),
    IsOptional(),
    IsInt(),
    Min(minimum),
    Max(INT32_MAX),
  );
}
