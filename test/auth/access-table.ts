import type { Scene } from './scene';

/** What a caller may hold. The grants are on the scene's topic, and `consume` is for its group. */
export type Right = 'read' | 'publish' | 'write' | 'consume' | 'admin';

export interface Row {
  /** `METHOD /path` as Express names the route, or `RPC Name`. Parameters come from the scene. */
  call: string;
  /** Any one of these rights lets the call through, as does the admin flag. */
  needs: 'nothing' | 'token' | Right[];
  /** A user with the right on other topics gets an answer too, which leaves out the scene's topic. */
  filtered?: boolean;
  /** The call ends its caller's token, so a user of its own makes it. */
  endsSession?: boolean;
  query?: (scene: Scene) => object;
  body?: (scene: Scene) => object;
  /** Adds what the call needs to the scene. */
  prepare?: (scene: Scene) => Promise<unknown>;
}

type Extras = Omit<Row, 'call' | 'needs'>;
const rule =
  (needs: Row['needs']) =>
  (call: string, extras: Extras = {}): Row => ({ call, needs, ...extras });
const [open, token, flag] = [rule('nothing'), rule('token'), rule([])];
const [read, write, consume, admin] = [rule(['read']), rule(['write']), rule(['consume']), rule(['admin'])];
const [publish, readOrAdmin] = [rule(['publish']), rule(['read', 'admin'])];

const [filtered, endsSession] = [true, true];
const PASSWORD = 'a-long-password';
const payload = Buffer.from('1');
const withUser = (scene: Scene) => scene.addUser();
const withResults = (scene: Scene) => scene.keepResults();
const withSchema = (scene: Scene) => scene.addSchema();
const withDeadLetter = (scene: Scene) => scene.addDeadLetter();
const withScheduled = (scene: Scene) => scene.addScheduled();
const withSchedule = (scene: Scene) => scene.addSchedule();
const withTrace = (scene: Scene) => scene.addTrace();
const withQuery = (scene: Scene) => scene.addQuery();
const withStream = (scene: Scene) => scene.addStream();
const withWindow = (scene: Scene) => scene.addWindow();
const byTopic = ({ topic }: Scene) => ({ topic });
const claim = ({ topic, group }: Scene) => ({ topic, consumerGroup: group, count: 1 });
const ack = ({ id, group }: Scene) => ({ id, consumerGroup: group });
const restAck = ({ group }: Scene) => ({ consumer_group: group });
const pop = ({ group, topic }: Scene) => ({ consumerGroup: group, namespace: topic, wait: false });
const items = ({ topic }: Scene) => ({ items: [{ queue: topic, payload: 1 }] });
const queenAck = ({ transactionId, partitionId, leaseId }: Scene) => ({
  transactionId,
  partitionId,
  leaseId,
});
const put = ({ topic }: Scene) => ({ op: 'put', ns: topic, key: 'k', value: 1, ttlSeconds: 60 });
const timer = ({ queue }: Scene) => ({
  op: 'schedule',
  queue,
  timerKey: 'k',
  payload: 'MQ==',
  delayMs: 600_000,
});
const entries = ({ queue }: Scene) => ({ entries: [{ queue }] });
const state = ({ queryId, partitionId }: Scene) => ({ query_id: queryId, partition_id: partitionId });
const window = ({ name, group }: Scene) => ({ streamName: name, consumerGroup: group });
const now = () => new Date().toISOString();

const GRPC = [
  publish('RPC Enqueue', { body: ({ topic }) => ({ topic, payload }) }),
  publish('RPC BatchEnqueue', {
    body: ({ topic }) => ({ topic: 'elsewhere', messages: [{ topic, payload }] }),
  }),
  publish('RPC Cancel', { body: ({ id }) => ({ id }), prepare: withScheduled }),
  consume('RPC Dequeue', { body: claim, prepare: (scene) => scene.release() }),
  consume('RPC BatchDequeue', { body: claim }),
  consume('RPC Subscribe', { body: claim, prepare: (scene) => scene.addBacklog() }),
  consume('RPC Ack', { body: ack }),
  consume('RPC Nack', { body: ack }),
  consume('RPC BatchAck', { body: ({ id, group }) => ({ ids: [id], consumerGroup: group }) }),
  consume('RPC BatchNack', { body: ({ id, group }) => ({ messages: [{ id }], consumerGroup: group }) }),
  read('RPC GetResult', { body: ack, prepare: withResults }),
  read('RPC GetParents', { body: ({ id }) => ({ id }) }),
  consume('RPC ReportProgress', { body: (scene) => ({ ...ack(scene), progress: '1' }) }),
  consume('RPC ExtendLease', { body: ({ leaseId }) => ({ receipt: leaseId }) }),
  readOrAdmin('RPC GetFlow', { body: byTopic }),
  admin('RPC Pause', { body: byTopic }),
  admin('RPC Resume', { body: byTopic }),
  admin('RPC SetLimits', { body: ({ topic, group }) => ({ topic, consumerGroup: group, maxInFlight: 1 }) }),
  admin('RPC SetPartitionConcurrency', { body: ({ topic }) => ({ topic, partitionConcurrency: 2 }) }),
  consume('RPC Transact', { body: (scene) => ({ acks: [ack(scene)] }) }),
  publish('RPC Transact', { body: ({ topic }) => ({ messages: [{ topic, payload }] }) }),
];

const REST = [
  open('GET /healthz'),
  open('GET /readyz'),
  open('GET /api/version'),
  open('GET /api/auth/status'),
  open('POST /api/auth/login', { body: () => ({ username: 'admin', password: 'secret' }) }),
  token('POST /api/auth/refresh'),
  token('POST /api/auth/logout', { endsSession }),
  token('POST /api/auth/password', {
    endsSession,
    body: () => ({ current_password: PASSWORD, new_password: PASSWORD }),
  }),
  flag('GET /metrics'),
  flag('GET /metrics/prometheus'),

  flag('GET /api/audit'),
  flag('GET /api/users'),
  flag('POST /api/users', { body: ({ name }) => ({ username: name, password: PASSWORD }) }),
  flag('PUT /api/users/:id', { prepare: withUser, body: () => ({ is_admin: true }) }),
  flag('DELETE /api/users/:id', { prepare: withUser }),
  flag('GET /api/users/:id/grants', { prepare: withUser }),
  flag('POST /api/users/:id/grants', { prepare: withUser, body: () => ({ action: 'read' }) }),
  flag('POST /api/users/:id/consumer-group-grants', { prepare: withUser, body: restAck }),
  flag('DELETE /api/users/:id/grants/:grantId', { prepare: withUser }),
  flag('GET /api/users/:id/api-keys', { prepare: withUser }),
  flag('POST /api/users/:id/api-keys', { prepare: withUser, body: ({ name }) => ({ name }) }),
  flag('DELETE /api/users/:id/api-keys/:keyId', { prepare: (scene) => scene.addKey() }),

  publish('POST /api/messages', { body: ({ topic }) => ({ topic, payload: '1' }) }),
  consume('POST /api/messages/dequeue', { body: (scene) => ({ ...byTopic(scene), ...restAck(scene) }) }),
  consume('POST /api/messages/:id/ack', { body: restAck }),
  consume('POST /api/messages/:id/nack', { body: restAck }),
  write('POST /api/messages/:id/requeue', { prepare: withDeadLetter }),
  read('GET /api/messages', { query: byTopic }),
  flag('GET /api/messages'),
  consume('POST /api/messages/:id/progress', { body: (scene) => ({ ...restAck(scene), progress: 1 }) }),
  read('GET /api/messages/:id/result', { prepare: withResults }),
  read('GET /api/messages/:id/results'),
  read('GET /api/messages/:id/parents'),
  read('GET /api/messages/:id'),
  read('GET /api/messages/:id', { prepare: withScheduled }),
  publish('DELETE /api/messages/:id', { prepare: withScheduled }),
  write('POST /api/messages/:id/deliver-now', { prepare: withScheduled }),
  rule(['read', 'write'])('GET /api/schedules', { prepare: withSchedule, filtered }),
  rule(['read', 'write'])('GET /api/schedules/:name', { prepare: withSchedule }),
  write('PUT /api/schedules/:name', { body: (scene) => scene.scheduleDefinition }),
  write('DELETE /api/schedules/:name', { prepare: withSchedule }),
  write('POST /api/schedules/:name/run', { prepare: withSchedule }),
  read('GET /api/dead-letters', { prepare: withDeadLetter, filtered }),
  read('GET /api/dead-letters/errors', { prepare: withDeadLetter, filtered }),
  write('POST /api/dead-letters/requeue', { prepare: withDeadLetter, body: byTopic }),
  write('POST /api/dead-letters/discard', { prepare: withDeadLetter, body: byTopic }),
  read('GET /api/stats', { filtered }),
  read('GET /api/throughput', { query: byTopic }),

  rule(['read', 'publish', 'admin'])('GET /api/topics', { filtered }),
  read('GET /api/topics/:topic'),
  admin('POST /api/topics', { body: byTopic, prepare: (scene) => scene.deleteTopic() }),
  admin('DELETE /api/topics/:topic'),
  read('GET /api/topics/:topic/partitions'),
  read('GET /api/topics/:topic/consumers'),
  write('POST /api/topics/:topic/requeue-failed'),
  write('POST /api/topics/:topic/requeue-expired'),
  admin('POST /api/topics/:topic/purge'),
  admin('POST /api/topics/:topic/erase', { body: () => ({ key: 'k' }) }),
  admin('DELETE /api/topics/:topic/messages/by-key/:key'),
  rule(['read', 'admin'])('GET /api/topics/:topic/message-log/count'),
  rule(['read', 'admin'])('GET /api/topics/:topic/replay/count', { prepare: (scene) => scene.addConfig() }),
  admin('POST /api/topics/:topic/replay', { prepare: (scene) => scene.addConfig() }),
  read('GET /api/topics/:topic/message-log'),
  admin('DELETE /api/topics/:topic/message-log', { query: () => ({ before: now() }) }),
  readOrAdmin('GET /api/topics/:topic/consumer-groups'),
  admin('POST /api/topics/:topic/consumer-groups', { body: () => ({ consumer_group: 'new' }) }),
  admin('DELETE /api/topics/:topic/consumer-groups/:group'),
  admin('PATCH /api/topics/:topic/consumer-groups/:group', { body: () => ({ max_in_flight: 1 }) }),
  readOrAdmin('GET /api/topics/:topic/flow'),
  admin('POST /api/topics/:topic/pause'),
  admin('POST /api/topics/:topic/resume'),
  admin('POST /api/topics/:topic/consumer-groups/:group/seek', { body: () => ({ to: 'end' }) }),

  readOrAdmin('GET /api/topic-configs', { prepare: (scene) => scene.addConfig(), filtered }),
  readOrAdmin('GET /api/topic-configs/:topic', { prepare: (scene) => scene.addConfig() }),
  admin('PUT /api/topic-configs/:topic', { body: () => ({ max_retries: 1 }) }),
  admin('PATCH /api/topic-configs/:topic', { body: () => ({ max_retries: 1 }) }),
  admin('DELETE /api/topic-configs/:topic', { prepare: (scene) => scene.addConfig() }),
  admin('GET /api/topic-schemas', { prepare: withSchema, filtered }),
  admin('GET /api/topic-schemas/:topic', { prepare: withSchema }),
  admin('PUT /api/topic-schemas/:topic', { body: () => ({ schema_json: '"int"' }) }),
  admin('DELETE /api/topic-schemas/:topic'),
  admin('POST /api/topic-schemas/:topic/validate', { body: () => ({ schema_json: '"int"', payload: '1' }) }),
  rule(['publish', 'admin'])('POST /api/topic-schemas/:topic/validate', {
    prepare: withSchema,
    body: () => ({ payload: '1' }),
  }),

  flag('POST /api/admin/expiry-reaper/run'),
  flag('POST /api/admin/delete-reaper/run'),
  flag('POST /api/admin/archive-reaper/run'),
  flag('GET /api/admin/delete-reaper/schedule'),
  flag('PUT /api/admin/delete-reaper/schedule', { body: () => ({ schedule: '' }) }),
];

const MESSAGE = '/api/v1/messages/:partitionId/:transactionId';
const GROUP = '/api/v1/consumer-groups/:group';

const QUEEN = [
  open('GET /health'),
  admin('POST /api/v1/configure', { body: ({ topic }) => ({ queue: topic, options: {} }) }),
  admin('DELETE /api/v1/resources/queues/:queue'),
  admin('DELETE /api/v1/queues/:queue/clear'),
  publish('POST /api/v1/push', { body: items }),
  consume('GET /api/v1/pop/queue/:queue', { query: pop }),
  consume('GET /api/v1/pop/queue/:queue/partition/:partition', { query: pop }),
  consume('GET /api/v1/pop', { query: pop, prepare: (scene) => scene.joinNamespace() }),
  consume('POST /api/v1/ack', { body: queenAck }),
  consume('POST /api/v1/ack/batch', { body: (scene) => ({ acknowledgments: [queenAck(scene)] }) }),
  consume('POST /api/v1/lease/:leaseId/extend', { body: () => ({ seconds: 60 }) }),
  consume('POST /api/v1/transaction', {
    body: (scene) => ({ operations: [{ type: 'ack', ...queenAck(scene) }] }),
  }),
  publish('POST /api/v1/transaction', {
    body: (scene) => ({ operations: [{ type: 'push', ...items(scene) }] }),
  }),
  write('POST /api/v1/transaction', { body: (scene) => ({ kv: [put(scene)] }) }),
  publish('POST /api/v1/transaction', { body: (scene) => ({ timers: [timer(scene)] }) }),
  write('POST /api/v1/kv', { body: (scene) => ({ operations: [put(scene)] }) }),
  read('POST /api/v1/kv', { body: ({ topic }) => ({ operations: [{ op: 'get', ns: topic, key: 'k' }] }) }),
  // Nobody here has a grant on the namespace `queen-locks`.
  flag('POST /api/v1/locks', {
    body: ({ name }) => ({ operations: [{ op: 'acquire', name, ttlSeconds: 60 }] }),
  }),
  publish('POST /api/v1/timers', { body: (scene) => ({ operations: [timer(scene)] }) }),
  publish('DELETE /api/v1/timers/:queue/*key'),
  read('GET /api/v1/timers/:queue'),
  read('GET /api/v1/timers/:queue/*key'),
  read('POST /api/v1/fetch', { body: entries }),
  read('POST /api/v1/partitions/changed', { body: entries }),
  read('GET /api/v1/resources/queues/:queue/depth'),

  read('GET /api/v1/messages', { filtered }),
  read('GET /api/v1/dlq', { prepare: withDeadLetter, filtered }),
  read('GET /api/v1/messages/:transactionId', { filtered }),
  read(`GET ${MESSAGE}`),
  admin(`DELETE ${MESSAGE}`),
  write(`POST ${MESSAGE}/retry`, { prepare: withDeadLetter }),
  admin(`POST ${MESSAGE}/dlq`),

  rule(['publish', 'consume'])('POST /api/v1/traces', {
    body: ({ transactionId, partitionId, group }) => ({
      transactionId,
      partitionId,
      consumerGroup: group,
      data: {},
    }),
  }),
  read('GET /api/v1/traces/names', { prepare: withTrace, filtered }),
  read('GET /api/v1/traces/by-name/:name', { prepare: withTrace, filtered }),
  read('GET /api/v1/traces/:partitionId/:transactionId'),

  ...['overview', 'queues', 'partitions', 'namespaces', 'tasks'].map((path) =>
    read(`GET /api/v1/resources/${path}`, { filtered }),
  ),
  ...[
    'status',
    'status/queues',
    'status/analytics',
    'analytics/system-metrics',
    'analytics/worker-metrics',
  ].map((path) => read(`GET /api/v1/${path}`, { filtered })),
  read('GET /api/v1/resources/queues/:queue'),
  read('GET /api/v1/status/queues/:queue'),
  read('GET /api/v1/status/queues/:queue/messages'),
  flag('GET /api/v1/analytics/postgres-stats'),
  flag('POST /api/v1/stats/refresh'),
  ...['/api/v1/system/maintenance', '/api/v1/system/maintenance/pop'].flatMap((path) => [
    flag(`GET ${path}`),
    flag(`POST ${path}`, { body: () => ({ enabled: false }) }),
  ]),

  read('GET /api/v1/consumer-groups', { filtered }),
  read('GET /api/v1/consumer-groups/lagging', { query: () => ({ minLagSeconds: 0 }), filtered }),
  read(`GET ${GROUP}`, { filtered }),
  admin(`DELETE ${GROUP}`, { filtered }),
  admin(`DELETE ${GROUP}/queues/:queue`),
  admin(`POST ${GROUP}/subscription`, { body: () => ({ subscriptionTimestamp: now() }), filtered }),
  admin(`POST ${GROUP}/queues/:queue/seek`, { body: () => ({ toEnd: true }) }),
  admin(`POST ${GROUP}/queues/:queue/partitions/:partition/seek`),

  write('POST /streams/v1/queries', { body: (scene) => scene.queryDefinition }),
  admin('DELETE /streams/v1/queries/:name', { prepare: withQuery }),
  rule(['read', 'write'])('POST /streams/v1/state/get', { prepare: withQuery, body: state }),
  write('POST /streams/v1/cycle', { prepare: withQuery, body: state }),
  admin('POST /api/v1/stream/define', { body: (scene) => scene.streamDefinition }),
  admin('DELETE /api/v1/stream/:name', { prepare: withStream }),
  consume('POST /api/v1/stream/poll', {
    prepare: withStream,
    body: (scene) => ({ ...window(scene), timeout: 0 }),
  }),
  consume('POST /api/v1/stream/seek', {
    prepare: withStream,
    body: (scene) => ({ ...window(scene), timestamp: now() }),
  }),
  consume('POST /api/v1/stream/renew-lease', { prepare: withWindow, body: ({ leaseId }) => ({ leaseId }) }),
  consume('POST /api/v1/stream/ack', {
    prepare: withWindow,
    body: ({ id, leaseId }) => ({ windowId: id, leaseId }),
  }),
];

export const ACCESS_TABLE: Row[] = [...GRPC, ...REST, ...QUEEN];
