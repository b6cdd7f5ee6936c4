type Scalar = string | number | boolean | null | undefined;

const BIND = 0x42;
const NULL_LENGTH = -1;
/** The end of Bind, which asks for every result in binary; Execute, for all rows; and Sync. */
const BINARY_RESULTS = Buffer.from([0, 1, 0, 1]);
const EXECUTE_AND_SYNC = Buffer.from('E\0\0\0\x09\0\0\0\0\0S\0\0\0\x04', 'latin1');
const NEEDS_ESCAPE = /["\\]/;

/** PostgreSQL's messages that run a parsed statement. A value is a Buffer, a scalar or an array of scalars. */
export function bindAndRun(statement: string, values: readonly unknown[]): Buffer {
  const parameters = values.map(parameterOf);
  const sizes = parameters.map((one) => (one === null ? 0 : Buffer.byteLength(one)));
  let length = 10 + statement.length + BINARY_RESULTS.length;
  for (const size of sizes) length += 6 + size;

  const out = Buffer.allocUnsafe(1 + length + EXECUTE_AND_SYNC.length);
  out[0] = BIND;
  let at = out.writeInt32BE(length, 1);
  at += out.write(`\0${statement}\0`, at, 'latin1');
  at = out.writeInt16BE(parameters.length, at);
  for (const one of parameters) at = out.writeInt16BE(one instanceof Buffer ? 1 : 0, at);
  at = out.writeInt16BE(parameters.length, at);
  parameters.forEach((one, index) => {
    at = out.writeInt32BE(one === null ? NULL_LENGTH : sizes[index], at);
    if (typeof one === 'string') out.write(one, at);
    else if (one) out.set(one, at);
    at += sizes[index];
  });
  out.set(BINARY_RESULTS, at);
  out.set(EXECUTE_AND_SYNC, at + BINARY_RESULTS.length);
  return out;
}

function parameterOf(value: unknown): Buffer | string | null {
  if (value === null || value === undefined) return null;
  if (value instanceof Buffer) return value as Buffer;
  if (!Array.isArray(value)) return (value as string | number | boolean).toString();
  const items = value as Scalar[];
  return `{${(items.every((item) => typeof item === 'number') ? items : items.map(elementOf)).join()}}`;
}

function elementOf(item: Scalar): string | number | boolean {
  if (typeof item !== 'string') return item ?? 'NULL';
  return `"${NEEDS_ESCAPE.test(item) ? item.replace(/["\\]/g, '\\$&') : item}"`;
}
