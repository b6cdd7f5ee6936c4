import milliseconds, { type StringValue } from 'ms';
import { formatCount } from './numbers';
import { formatExactDuration } from './times';

/** What a field's text means. With a `problem`, the value is only a stand-in. */
export interface Reading<Value> {
  value: Value;
  problem?: string;
}

const INT32_MAX = 2 ** 31 - 1;

const refused = (problem: string): Reading<number> => ({ value: NaN, problem });

export function readName(text: string): Reading<string> {
  const value = text.trim();
  return { value, problem: value === '' && text !== '' ? 'A name cannot be only spaces.' : undefined };
}

export function readWholeNumber(text: string, min: number, max = INT32_MAX): Reading<number | null> {
  const digits = text.trim();
  if (digits === '') return { value: null };
  const value = /^\d+$/.test(digits) ? Number(digits) : NaN;
  if (value >= min && value <= max) return { value };
  return refused(`Give a whole number from ${formatCount(min)} to ${formatCount(max)}, in digits only.`);
}

/** Gives a whole number of `unitMs`. Only 0 needs no unit. */
export function readDuration(text: string, unitMs: number, min: number): Reading<number | null> {
  if (text.trim() === '') return { value: null };
  const totalMs = text
    .trim()
    .split(/(?<=[a-z])\s*(?=\d)/i)
    // `ms` would take a sign, a bare number, and "1M" for a minute.
    .map((part) => (/^(0|\d.*[a-z])$/.test(part) ? milliseconds(part as StringValue) : NaN))
    .reduce((sum, part) => sum + part, 0);
  if (Number.isNaN(totalMs)) return refused('Give a duration with units, such as 30s, 15m, 1h 30m or 7d.');
  // 1.1 hours is a hair above 3,960,000 ms in floating point.
  const value = Number(totalMs.toFixed(3)) / unitMs;
  if (!Number.isInteger(value)) return refused(`Give a multiple of ${formatExactDuration(unitMs)}.`);
  if (value < min) return refused(`Give at least ${formatExactDuration(min * unitMs)}.`);
  if (value > INT32_MAX) return refused(`Give at most ${formatExactDuration(INT32_MAX * unitMs)}.`);
  return { value };
}
