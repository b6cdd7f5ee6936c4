import { BrokerError } from '../../errors/broker-error';
import { messageOf } from '../../errors/message-of';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const OPEN_BRACKET = 0x5b;
const CLOSE_BRACKET = 0x5d;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;

/** Parses UTF-8 JSON. `what` names the input in errors. */
export function decodeJson(utf8: Buffer, depthMax: number, what = 'request body'): unknown {
  if (nestsDeeperThan(utf8, depthMax)) {
    throw new BrokerError('invalid', `${what} is nested more than ${depthMax} levels deep`);
  }
  try {
    return JSON.parse(utf8.toString());
  } catch (error) {
    throw new BrokerError('invalid', `invalid ${what}: it is not JSON (${messageOf(error)})`);
  }
}

function nestsDeeperThan(json: Buffer, depthMax: number): boolean {
  if (json.length <= depthMax) return false;
  let depth = 0;
  for (let at = 0; at < json.length; at++) {
    const byte = json[at];
    if (byte === QUOTE) {
      for (at++; at < json.length && json[at] !== QUOTE; at++) if (json[at] === BACKSLASH) at++;
    } else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      if (++depth > depthMax) return true;
    } else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
      depth--;
    }
  }
  return false;
}
