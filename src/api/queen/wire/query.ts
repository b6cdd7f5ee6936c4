import { type Fields, INTEGER_MAX, optionalText, optionalTime } from './fields';

export function queryText(query: Fields, key: string): string | undefined {
  const value = query[key];
  return optionalText(Array.isArray(value) ? value.at(-1) : value, key);
}

export function queryFlag(query: Fields, key: string, fallback = false): boolean {
  const text = queryText(query, key);
  return text === undefined ? fallback : text === 'true' || text === '1';
}

/** As in Queen, what is not a number takes the default. A number out of range takes the nearest bound. */
export function queryInteger(
  query: Fields,
  key: string,
  fallback: number,
  min = 0,
  max = INTEGER_MAX,
): number {
  const value = Number.parseInt(queryText(query, key) ?? '', 10);
  return Math.min(max, Math.max(min, Number.isNaN(value) ? fallback : value));
}

export function queryTime(query: Fields, key: string): Date | undefined {
  return optionalTime(queryText(query, key), key);
}

export function queryPaging(
  query: Fields,
  limit: number,
  limitMax = 1000,
): { limit: number; offset: number } {
  return {
    limit: queryInteger(query, 'limit', limit, 1, limitMax),
    offset: queryInteger(query, 'offset', 0),
  };
}
