import { applyDecorators } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { Transform } from 'class-transformer';
import { IsIn, isISO8601, IsOptional, isRFC3339, IsString } from 'class-validator';
import { PLAIN_GROUP } from '../../../consumer-groups/group-names';
import { BrokerError, type BrokerErrorKind } from '../../../broker-error';
import { restTime } from '../rest-time';

const EXAMPLE_TIME = '2026-05-04T12:00:00Z';
export const EXAMPLE_ID = '00000000-0100-8000-8000-0001b3c1a2f4';

export function Count(description?: string, example = 0): PropertyDecorator {
  return ApiProperty({ type: 'integer', description, example });
}

export function Time(description?: string): PropertyDecorator {
  return ApiProperty({ format: 'date-time', description, example: EXAMPLE_TIME });
}

export function OptionalTime(description?: string): PropertyDecorator {
  return ApiPropertyOptional({ format: 'date-time', description, example: EXAMPLE_TIME });
}

/** A query parameter, where empty means absent. */
export function QueryText(description: string, choices?: readonly string[]): PropertyDecorator {
  return applyDecorators(
    ApiPropertyOptional({ type: String, description, enum: choices && [...choices] }),
    Transform(({ value }) => (value === '' ? undefined : (value as unknown))),
    IsOptional(),
    choices ? IsIn(choices) : IsString({ message: '$property may be given only once' }),
  );
}

/** A query parameter that is clamped. Anything but a whole number leaves the default, as in queue-ti. */
export function QueryInteger(
  description: string,
  min: number,
  max: number,
  fallback?: number,
): PropertyDecorator {
  return applyDecorators(
    ApiPropertyOptional({ type: 'integer', description, minimum: min, maximum: max, default: fallback }),
    Transform(({ value }) =>
      typeof value === 'string' && /^[+-]?\d+$/.test(value)
        ? Math.min(max, Math.max(min, Number(value)))
        : fallback,
    ),
    IsOptional(),
  );
}

export function parseTime(field: string, text: string, refusal: BrokerErrorKind = 'invalid'): Date {
  // An unescaped plus sign reaches us from a query string as a space.
  const normal = text.toUpperCase().replace(/ (\d\d:\d\d)$/, '+$1');
  const time = new Date(normal);
  if (!isRFC3339(normal) || !isISO8601(normal, { strict: true }) || !(time.getUTCFullYear() >= 1)) {
    throw new BrokerError(refusal, `${field} must be an RFC 3339 time, such as ${EXAMPLE_TIME}`);
  }
  return time;
}

export function parseOptionalTime(field: string, text: string | null | undefined): Date | undefined {
  return text ? parseTime(field, text) : undefined;
}

export function optionalRestTime(time: Date | null | undefined): string | undefined {
  return time ? restTime(time) : undefined;
}

export function shownGroup(group: string): string {
  return group === PLAIN_GROUP ? 'default' : group;
}
