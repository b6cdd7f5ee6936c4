import { InvalidArgumentError } from 'commander';
import type { Parser } from '../config/value-parsers';
import { messageOf } from '../observability/message-of';

/** Lets one of the settings' parsers read an option. */
export function argument<Value>(parse: Parser<Value>): (text: string) => Value {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(`It ${messageOf(error)}.`);
    }
  };
}

/** An unset shell variable must not stand for "any". */
export const nonEmpty = argument((text) => {
  if (text === '') throw new Error('must not be empty');
  return text;
});
