import { LRUCache } from 'lru-cache';
import { isUtf8 } from 'node:buffer';
import { parentPort } from 'node:worker_threads';
import { messageOf } from '../../observability/message-of';
import { type CompiledSchema, compileSchema } from './compile-schema';
import { NOT_AN_OBJECT } from './json-values';
import type { Job, SchemaSource, Validator, Verdict } from './schema-source';

/** A problem may quote field names from the payload, and has to fit in a gRPC trailer. */
const PROBLEM_LENGTH_MAX = 400;

const compiled = new LRUCache<string, CompiledSchema>({
  max: 1000,
  maxSize: 8 * 1024 * 1024,
  sizeCalculation: (_schema, key) => key.length,
});

function compileOnce(source: SchemaSource): CompiledSchema {
  const key = `${source.format ?? ''} ${String(source.lenient)} ${source.schemaJson}`;
  const schema = compiled.get(key) ?? compileSchema(source);
  compiled.set(key, schema);
  return schema;
}

function problemOf(validate: Validator, payload: Buffer, lenient: boolean): string | undefined {
  if (!lenient && !isUtf8(payload)) return 'payload is not valid UTF-8';
  try {
    return validate(payload.toString());
  } catch (error) {
    if (error instanceof RangeError) return 'payload is nested too deeply to check';
    if (!(error instanceof SyntaxError)) throw error;
    // The parser's own message would quote the payload. A bare number shows if an object is wanted.
    return validate('0') === NOT_AN_OBJECT ? NOT_AN_OBJECT : 'payload is not valid JSON';
  }
}

function shorten(problem: string): string {
  const half = PROBLEM_LENGTH_MAX / 2;
  const short =
    problem.length > PROBLEM_LENGTH_MAX ? `${problem.slice(0, half)}…${problem.slice(-half)}` : problem;
  return short.replace(/\p{Surrogate}/gu, '\uFFFD');
}

function judge({ source, bytes, lengths }: Job): Verdict {
  try {
    const { format, validate } = compileOnce(source);
    let start = 0;
    for (const [index, length] of lengths.entries()) {
      const problem = problemOf(validate, Buffer.from(bytes.buffer, start, length), source.lenient);
      if (problem !== undefined) return { outcome: 'bad-payload', problem: shorten(problem), index };
      start += length;
    }
    return { outcome: 'valid', format };
  } catch (error) {
    return { outcome: 'bad-schema', problem: shorten(messageOf(error)) };
  }
}

parentPort?.on('message', (job: Job) => parentPort?.postMessage(judge(job)));
parentPort?.postMessage('ready');
