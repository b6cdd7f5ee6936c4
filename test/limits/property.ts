import fc from 'fast-check';
import { BrokerError } from '../../src/broker-error';

export const SEED = Number(process.env.FUZZ_SEED ?? 1);

/** Any UTF-16, with the characters that PostgreSQL and UTF-8 cannot carry well represented. */
export const oddText = fc.string({
  unit: fc.oneof(
    fc.constantFrom('\0', '\ud800', '\udfff', '\n', '"', "'", '\\', '%', '{', ' ', '\ufeff'),
    fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
    fc.string({ minLength: 1, maxLength: 1 }),
  ),
});

export function holds<Values>(property: fc.IProperty<Values>, numRuns = 500): void {
  fc.assert(property, { seed: SEED, numRuns });
}

/** The result, or undefined after a refusal. Any other error would reach the caller as a 500. */
export function unlessRefused<Result>(parse: () => Result): Result | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof BrokerError && error.kind === 'invalid') return undefined;
    throw error;
  }
}

/** Valid text with one character changed. */
export function nearly(valid: fc.Arbitrary<string>, characters: string): fc.Arbitrary<string> {
  return fc
    .tuple(valid, fc.nat(), fc.constantFrom('', ...characters.split('')))
    .map(([text, place, character]) => {
      const at = place % text.length;
      return text.slice(0, at) + character + text.slice(at + 1);
    });
}
