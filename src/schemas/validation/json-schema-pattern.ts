import { messageOf } from '../../observability/message-of';

const ESCAPE = /\\(u\{|.)/gs;
const PUNCTUATION = /^[ -/:-@[-`{-~]$/;
/** Outside Unicode mode, an escape such as `\p` or `\Z` silently stands for its letter. */
const LETTER_ONLY_OUTSIDE_UNICODE_MODE = /^(?![bBcdDfknrsStuvwWx]$)[a-zA-Z]/;
/** A POSIX class, a count with no minimum, and a character of two code units. */
const NOT_THE_SAME_OUTSIDE_UNICODE_MODE = /\[:[a-z]+:\]|\{,\d|[\u{10000}-\u{10ffff}]/u;

/**
 * JSON Schema wants Unicode mode, which refuses spellings that other engines take and agree on, such as
 * `\-` and `[\w-.]`.
 */
export function compilePattern(pattern: string): RegExp {
  const hexEscaped = pattern.replace(ESCAPE, (escape, character: string) =>
    PUNCTUATION.test(character) ? `\\x${character.charCodeAt(0).toString(16)}` : escape,
  );
  try {
    return new RegExp(hexEscaped, 'u');
  } catch (cause) {
    const refusal = new Error(`pattern ${JSON.stringify(pattern)}: ${messageOf(cause).split(': ').at(-1)}`);
    const escapes = [...pattern.matchAll(ESCAPE)].map(([, character]) => character);
    const wouldMisread =
      escapes.some((character) => LETTER_ONLY_OUTSIDE_UNICODE_MODE.test(character)) ||
      NOT_THE_SAME_OUTSIDE_UNICODE_MODE.test(pattern);
    if (wouldMisread) throw refusal;
    try {
      return new RegExp(pattern);
    } catch {
      throw refusal;
    }
  }
}
