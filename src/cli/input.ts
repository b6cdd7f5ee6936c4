import { createReadStream } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { messageOf } from '../observability/message-of';
import { fileText } from '../config/unicode';
import { badInput } from './failure';

export const STANDARD_INPUT = '-';

/** No broker takes a larger request by default. */
const BYTES_MAX = 32 * 2 ** 20;

export interface Line {
  readonly number: number;
  readonly text: string;
}

export function nameOf(path: string): string {
  return path === STANDARD_INPUT ? 'standard input' : path;
}

async function* chunksOf(path: string): AsyncGenerator<Buffer> {
  try {
    yield* path === STANDARD_INPUT ? process.stdin : createReadStream(path, { highWaterMark: 2 ** 20 });
  } catch (error) {
    const known = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0);
    throw badInput(`cannot read ${nameOf(path)}: ${known?.[1] ?? messageOf(error)}`);
  }
}

export async function readWhole(path: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of chunksOf(path)) {
    if ((bytes += chunk.length) > BYTES_MAX) throw badInput(`${nameOf(path)} is larger than 32 MiB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export async function readText(path: string): Promise<string> {
  return fileText(await readWhole(path), nameOf(path));
}

/**
 * The lines that are not blank, as many at a time as have arrived. Before it fails at a bad line, it
 * gives all those above it.
 */
export async function* readLines(path: string, fromLine: number): AsyncGenerator<Line[]> {
  let number = 0;
  function* decode(rawLines: string[]): Generator<Line[]> {
    const lines: Line[] = [];
    for (const raw of rawLines) {
      if (++number < fromLine) continue;
      try {
        const text = fileText(Buffer.from(raw, 'latin1'), 'it');
        if (text.trim() !== '') lines.push({ number, text });
      } catch (error) {
        yield lines;
        throw new LineError(number, badInput(messageOf(error)));
      }
    }
    yield lines;
  }

  // Latin-1 keeps each byte as one character, so a line is split off before it is decoded.
  let [rest, afterReturn] = ['', false];
  for await (const chunk of chunksOf(path)) {
    if (chunk.length === 0) continue;
    const text = chunk.toString('latin1', afterReturn && chunk[0] === 0x0a ? 1 : 0);
    afterReturn = text.endsWith('\r');
    const rawLines = text.split(/\r\n|\r|\n/);
    rawLines[0] = rest + rawLines[0];
    rest = rawLines.pop() ?? '';
    yield* decode(rawLines);
    if (rest.length > BYTES_MAX) throw new LineError(number + 1, badInput('it is longer than 32 MiB'));
  }
  yield* decode([rest]);
}

/** Everything above this line has been dealt with, and `cause` stopped the rest. */
export class LineError extends Error {
  constructor(
    readonly line: number,
    cause: unknown,
  ) {
    super(messageOf(cause), { cause });
  }
}
