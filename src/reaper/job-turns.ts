import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database';
import { BrokerError } from '../broker-error';
import { Shutdown } from '../cluster/shutdown';

/** How long the others wait for a broker that died in the middle of a job. */
const TURN_MS = 15_000;

const TAKE = `
  INSERT INTO queueti.job_turns AS t (job, holder, ends_at) VALUES ($1, $2, clock_timestamp() + $3 * interval '1 millisecond')
  ON CONFLICT (job) DO UPDATE SET holder = excluded.holder, ends_at = excluded.ends_at
  WHERE t.holder = excluded.holder OR t.ends_at <= clock_timestamp()
  RETURNING true`;

/** Lets one broker at a time run a job. That only saves work: every step is safe beside any other. */
@Injectable()
export class JobTurns {
  constructor(
    private readonly database: Database,
    private readonly shutdown: Shutdown,
  ) {}

  /** Does nothing while another has the turn. `work` calls `keepTurn` between steps, which throws when it must stop. */
  async run(job: string, work: (keepTurn: () => Promise<void>) => Promise<unknown>): Promise<void> {
    const holder = randomUUID();
    let renewAt = 0;
    const take = async (): Promise<boolean> => {
      renewAt = performance.now() + TURN_MS / 3;
      return (await this.database.query(TAKE, [job, holder, TURN_MS])).length > 0;
    };
    if (!(await take())) return;
    try {
      await work(async () => {
        if (this.shutdown.signal.aborted || (performance.now() > renewAt && !(await take()))) {
          throw new BrokerError('conflict', 'this broker has lost its turn');
        }
      });
    } finally {
      await this.database.query('DELETE FROM queueti.job_turns WHERE job = $1 AND holder = $2', [
        job,
        holder,
      ]);
    }
  }
}
