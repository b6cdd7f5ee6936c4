import { BrokerError } from '../broker-error';
import { type Fields, type Prepared, preparedCall, type Queryable } from '../database/database';

export const APPEND = preparedCall('append', 7);
export const CLAIM: Prepared = { ...preparedCall('claim', 9), givesRecord: true };
const APPEND_AND_CLAIM: Prepared = { ...preparedCall('append_and_claim', 13), givesRecord: true };

interface Rider {
  readonly values: readonly unknown[];
  readonly answer: (row: Promise<Fields>) => void;
  row?: Promise<Fields>;
}

/**
 * Stands in for the database for one append, and sends the claim that it would wake in the same
 * statement. An idle consumer then waits for one round trip and one commit. A claim that comes late,
 * or a pair that fails, goes on its own.
 */
export class JointStatement implements Queryable {
  /** The claim has seen all that the append wrote. */
  covered = false;
  private rider?: Rider;
  private boarding = true;
  private depart?: () => void;

  constructor(private readonly database: Queryable) {}

  /** Gives the claim until the next turn of the event loop to arrive. */
  board(): Promise<void> {
    return new Promise((resolve) => {
      const lastCall = setImmediate(() => this.depart?.());
      this.depart = () => {
        clearImmediate(lastCall);
        this.boarding = false;
        resolve();
      };
      if (this.rider) this.depart();
    });
  }

  query<Row>(sql: string, values?: readonly unknown[]): Promise<Row[]> {
    return this.database.query(sql, values);
  }

  /** The append. It is repeated, without the claim, if it turns out to have duplicates. */
  call(statement: Prepared, values: readonly unknown[]): Promise<Fields> {
    this.covered = false;
    return this.rider && !this.rider.row
      ? this.appendWith(this.rider, values)
      : this.database.call(statement, values);
  }

  /** Takes the arguments of `CLAIM`. */
  claim(values: readonly unknown[]): Promise<Fields> {
    if (!this.boarding) return this.database.call(CLAIM, values);
    return new Promise((answer) => {
      this.rider = { values, answer };
      this.depart?.();
    });
  }

  /** Answers the claim. Call it once the append has been announced, or has failed. */
  finish(): void {
    this.rider?.answer(this.rider.row ?? this.database.call(CLAIM, this.rider.values));
  }

  private async appendWith(rider: Rider, values: readonly unknown[]): Promise<Fields> {
    // The two share the topic and the defaults.
    rider.row = this.database.call(APPEND_AND_CLAIM, [...values, ...rider.values.slice(2, -1)]);
    try {
      const appended = (await rider.row).slice(-1);
      this.covered = true;
      return appended;
    } catch (error) {
      // The claim may have been committed. After any other failure it was not.
      if (error instanceof BrokerError && error.kind === 'unavailable') throw error;
      this.rider = undefined;
      rider.answer(this.database.call(CLAIM, rider.values));
      return this.database.call(APPEND, values);
    }
  }
}
