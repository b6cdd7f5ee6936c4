export type JsonObject = Record<string, unknown>;

export const NOT_AN_OBJECT = 'payload is not a valid JSON object';

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function childPath(path: string, key: string): string {
  return path ? `${path}.${key}` : key;
}

export function problemAt(path: string, problem: string): string {
  return path ? `field "${path}": ${problem}` : problem;
}

export function wrongType(path: string, expected: string, value: unknown): string {
  if (!path && expected === 'object') return NOT_AN_OBJECT;
  const found = value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value;
  return problemAt(path, `expected ${expected}, got ${found}`);
}

export function missingField(path: string): string {
  return `missing required field "${path}"`;
}

export function isLongLiteral(literal: string): boolean {
  return /^-?\d{1,19}$/.test(literal) && BigInt.asIntN(64, BigInt(literal)) === BigInt(literal);
}

const MAY_LOSE_DIGITS = /\.0+(?!\d)|\d[eE]|[\d.]{16}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/**
 * Parses JSON so that a number is a safe integer exactly when it was written as a 64-bit one.
 * `JSON.parse` alone reads `1.0` as 1, and rounds at the ends of the range. Other numbers keep only
 * their kind, which is all that Avro looks at.
 */
export function parseKeepingNumberKinds(text: string): unknown {
  return parseReplacingNumbers(text, (literal) => {
    if (!isLongLiteral(literal)) return '0.5';
    return Number.isSafeInteger(Number(literal)) ? literal : String(Number.MAX_SAFE_INTEGER);
  });
}

/** Calls `replace` for each number, unless `JSON.parse` loses nothing of any. */
export function parseReplacingNumbers(text: string, replace: (literal: string) => string): unknown {
  const value: unknown = JSON.parse(text);
  if (!MAY_LOSE_DIGITS.test(text)) return value;
  const replaced = text.replace(STRING_OR_NUMBER, (token) =>
    token.startsWith('"') ? token : replace(token),
  );
  return replaced === text ? value : JSON.parse(replaced);
}
