import { type Prepared, preparedCall, type Queryable } from '../database/database';
import { isOutage } from './group-commit';

const APPEND_PARAMETERS = 24;
const CLAIM_PARAMETERS = 20;

export const APPEND = preparedCall('append', APPEND_PARAMETERS);
export const CLAIM: Prepared = { ...preparedCall('claim', CLAIM_PARAMETERS), binary: true };

function placeholders(first: number, count: number): string {
  return Array.from({ length: count }, (_, index) => `$${first + index}`).join(', ');
}

/** The claim's last argument tells it that locks are held, and makes it run second. */
const APPEND_AND_CLAIM: Prepared = {
  name: 'queueti.append_and_claim',
  text: `SELECT appended::text, claimed.* FROM queueti.append(${placeholders(1, APPEND_PARAMETERS)}) appended,
    queueti.claim(${placeholders(APPEND_PARAMETERS + 1, CLAIM_PARAMETERS - 1)}, appended IS NOT NULL) claimed`,
  binary: true,
};

interface Rider {
  readonly values: readonly unknown[];
  readonly answer: (rows: Promise<unknown[]>) => void;
  rows?: Promise<unknown[]>;
}

/**
 * Stands in for the database, for one append and for the claim that it would wake, and sends the two as
 * one statement. An idle consumer then waits for one round trip and one commit. A claim that comes late,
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

  query<Row>(sql: string | Prepared, values: readonly unknown[] = []): Promise<Row[]> {
    if (sql === CLAIM && this.boarding) {
      return new Promise((resolve) => {
        this.rider = { values, answer: (rows) => resolve(rows as Promise<Row[]>) };
        this.depart?.();
      });
    }
    if (sql !== APPEND) return this.database.query(sql, values);
    this.covered = false;
    if (!this.rider || this.rider.rows) return this.database.query(sql, values);
    return this.appendWith(this.rider, values) as Promise<Row[]>;
  }

  /** Answers the claim. Call it once the append has been announced, or has failed. */
  finish(): void {
    this.rider?.answer(this.rider.rows ?? this.database.query(CLAIM, this.rider.values));
  }

  private async appendWith(rider: Rider, values: readonly unknown[]): Promise<unknown[]> {
    const joint = [...values, ...rider.values.slice(0, -1)];
    const rows = (rider.rows = this.database.query<{ appended: string }>(APPEND_AND_CLAIM, joint));
    try {
      const [{ appended }] = await rows;
      this.covered = true;
      return [{ reply: JSON.parse(appended) as unknown }];
    } catch (error) {
      if (isOutage(error)) throw error;
      this.rider = undefined;
      rider.answer(this.database.query(CLAIM, rider.values));
      return this.database.query(APPEND, values);
    }
  }
}
