// The access table has a row for every route and RPC, so a new one comes here by itself.
import { ACCESS_TABLE } from '../auth/access-table';
import { ADMIN, AUTH_ENV, createUser } from '../auth/accounts';
import { Scene } from '../auth/scene';
import { send } from '../auth/send-row';
import { startBroker, type TestBroker } from '../support';

/** The calls, other than GETs, that leave no record, by the reason. */
const EXEMPT: Record<string, string[]> = {
  'publishing and consuming are traffic, which the metrics count': [
    ...['Enqueue', 'BatchEnqueue', 'Dequeue', 'BatchDequeue', 'Subscribe'].map((name) => `RPC ${name}`),
    ...['Ack', 'Nack', 'BatchAck', 'BatchNack', 'ExtendLease', 'Transact'].map((name) => `RPC ${name}`),
    ...['', '/dequeue', '/:id/ack', '/:id/nack'].map((path) => `POST /api/messages${path}`),
    ...['push', 'ack', 'ack/batch', 'lease/:leaseId/extend', 'transaction', 'traces'].map(
      (path) => `POST /api/v1/${path}`,
    ),
    ...['poll', 'renew-lease', 'ack'].map((path) => `POST /api/v1/stream/${path}`),
    'POST /streams/v1/cycle',
    ...['kv', 'locks', 'timers'].map((path) => `POST /api/v1/${path}`),
    'DELETE /api/v1/timers/:queue/*key',
    'RPC ReportProgress',
    'POST /api/messages/:id/progress',
    'RPC Cancel',
    'DELETE /api/messages/:id',
  ],
  'nothing is stored': [
    'RPC GetFlow',
    'RPC GetResult',
    'RPC GetParents',
    'POST /api/auth/login',
    'POST /api/auth/refresh',
    'POST /api/topic-schemas/:topic/validate',
    'POST /api/v1/stats/refresh',
    'POST /api/v1/fetch',
    'POST /api/v1/partitions/changed',
    'POST /streams/v1/state/get',
  ],
};

/** Background jobs write these. */
const RESTLESS_TABLES = ['consumers', 'traffic', 'job_turns'];

const exempt = Object.values(EXEMPT).flat();
const changes = ACCESS_TABLE.filter(({ call }) => !call.startsWith('GET ') && !exempt.includes(call));
let broker: TestBroker;

async function contents() {
  const tables = await broker.sql(
    `SELECT tablename, md5(query_to_xml(format('SELECT t::text FROM queueti.%I t ORDER BY 1', tablename), true, false, '')::text)
       FROM pg_tables WHERE schemaname = 'queueti' AND tablename <> ALL ($1)`,
    [RESTLESS_TABLES],
  );
  return Object.fromEntries(tables.map(({ tablename, md5 }) => [tablename, md5]));
}

beforeAll(async () => {
  broker = await startBroker({ env: { ...AUTH_ENV, QUEUETI_QUEUE_REAP_INTERVAL: '1h' } });
});

it('exempts only calls that exist', () => {
  expect(ACCESS_TABLE.map(({ call }) => call)).toEqual(expect.arrayContaining(exempt));
});

it.each(changes)(
  '$call changes nothing without its record (else: @Audited and recordChange, or EXEMPT)',
  async (row) => {
    const scene = await new Scene(broker).open();
    await row.prepare?.(scene);
    const headers = row.endsSession ? (await createUser(broker)).headers : ADMIN;
    const before = await contents();

    await broker.sql('ALTER TABLE queueti.audit_records ADD CONSTRAINT refuse CHECK (false) NOT VALID');
    const refused = await send(broker, row, scene, headers);
    await broker.sql('ALTER TABLE queueti.audit_records DROP CONSTRAINT refuse');
    expect({ outcome: refused.outcome, ...(await contents()) }).toEqual({ outcome: 'broken', ...before });

    const [{ last }] = await broker.sql('SELECT max(id) AS last FROM queueti.audit_records');
    expect(await send(broker, row, scene, headers)).toMatchObject({ outcome: 'done' });
    const records = await broker.sql('SELECT * FROM queueti.audit_records WHERE id > $1', [last]);
    expect(records[0]).toMatchObject({ via: row.call, username: expect.any(String), address: '127.0.0.1' });
  },
);
