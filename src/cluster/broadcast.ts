/**
 * Hints between brokers, by Redis or else NOTIFY. A hint can be lost, so nothing may depend on one
 * for more than speed.
 */
export abstract class Broadcast {
  /**
   * Tells the other brokers, not this one. Call it after the commit. It returns at once and never
   * throws; equal hints that pile up while one is being sent go out as one.
   */
  abstract publish(channel: string, subject: string): void;

  /** `subject` is null when hints may have been missed, such as after a reconnect. */
  abstract subscribe(channel: string, listener: (subject: string | null) => void): void;
}
