import { type Fields, INTEGER_MAX, invalid, optionalText, optionalTime } from './fields';

export function queryText(query: Fields, key: string): string | undefined {
  const value = query[key];
  if (Array.isArray(value)) throw invalid(`${key} may be given only once`);
  return optionalText(value, key);
}

export function queryFlag(query: Fields, key: string, fallback = false): boolean {
  const text = queryText(query, key);
  if (text === undefined) return fallback;
  if (!/^(true|false|1|0)$/i.test(text)) throw invalid(`${key} must be true or false`);
  return /^(true|1)$/i.test(text);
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
