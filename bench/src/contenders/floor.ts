import { BATCH, decode, encode, PAYLOAD_BYTES, publishAll, takeAll } from '../workload.ts';
import type { Contender } from './contender.ts';

const INSERT = `
  INSERT INTO log SELECT $1::bigint + at, substr($2::bytea, at * ${PAYLOAD_BYTES} + 1, ${PAYLOAD_BYTES})
  FROM generate_series(0, $3::integer - 1) at`;
const READ = 'SELECT payload FROM log WHERE position >= $1 AND position < $2 ORDER BY position';

/** No queue at all: a bare insert, a range read that writes nothing, and TRUNCATE. */
export const floor: Contender = async ({ pool }) => {
  await pool.query('CREATE TABLE log (position bigint PRIMARY KEY, payload bytea NOT NULL)');
  let next = 0;
  return {
    publish: (tally, count) =>
      publishAll(tally, count, (payloads) => {
        const values = [payloads[0].n, Buffer.concat(payloads.map(encode)), payloads.length];
        return pool.query({ name: 'insert', text: INSERT, values });
      }),
    consume: (tally) =>
      takeAll(tally, async () => {
        const values = [next, (next = Math.min(next + BATCH, tally.issued))];
        const { rows } = await pool.query<{ payload: Buffer }>({ name: 'read', text: READ, values });
        for (const { payload } of rows) tally.receive(decode(payload));
        return rows.length;
      }),
    cleanUp: async () => void (await pool.query('TRUNCATE log')),
  };
};
