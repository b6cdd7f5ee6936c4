import { BrokerError } from '../broker-error';

/** By the name that every door gives the field. */
export const LIMIT_RANGES = {
  'rate_limit.count': { minimum: 1, maximum: 1_000_000 },
  'rate_limit.per_ms': { minimum: 10, maximum: 86_400_000 },
  max_in_flight: { minimum: 1, maximum: 10_000 },
  partition_concurrency: { minimum: 1, maximum: 10_000 },
};

export function requireInRange(field: keyof typeof LIMIT_RANGES, value: number): number {
  const { minimum, maximum } = LIMIT_RANGES[field];
  if (Number.isInteger(value) && value >= minimum && value <= maximum) return value;
  throw new BrokerError('invalid', `${field} must be a whole number from ${minimum} to ${maximum}`);
}
