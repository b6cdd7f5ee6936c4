import { BrokerError } from '../../broker-error';
import { messageOf } from '../../observability/message-of';
import { CLOSE_BRACE, CLOSE_BRACKET, COMMA, OPEN_BRACE, OPEN_BRACKET, QUOTE } from './json-punctuation';
import { closingQuote, wordsOf } from './json-strings';

/** Is told about how many values a body has before they are built, and throws if that is too many. */
export type AdmitValues = (count: number) => void;

/** Parses a request's UTF-8 JSON. */
export function decodeJson(utf8: Buffer, depthMax: number, admit?: AdmitValues): unknown {
  const values = countValues(utf8, depthMax);
  admit?.(values);
  try {
    return JSON.parse(utf8.toString());
  } catch (error) {
    throw new BrokerError('invalid', `invalid request body: it is not JSON (${messageOf(error)})`);
  }
}

export function tooDeep(depthMax: number): BrokerError {
  return new BrokerError('invalid', `request body is nested more than ${depthMax} levels deep`);
}

function countValues(json: Buffer, depthMax: number): number {
  const { length } = json;
  const words = wordsOf(json);
  let values = 0;
  let depth = 0;
  for (let at = 0; at < length; at++) {
    const byte = json[at];
    if (byte === QUOTE) {
      at = closingQuote(words, at + 1, length);
    } else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      if (++depth > depthMax) throw tooDeep(depthMax);
      values++;
    } else if (byte === COMMA) {
      values++;
    } else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
      depth--;
    }
  }
  return values;
}
