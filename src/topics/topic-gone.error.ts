import { BrokerError } from '../broker-error';

/** A topic or partition was removed or changed after it had been looked up. Nothing was written, so the caller can look again. */
export class TopicGoneError extends BrokerError {
  constructor() {
    super('overloaded', 'the topic changed during the call; try again', { retryAfterMs: 100 });
  }
}
