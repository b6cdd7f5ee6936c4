import { eventually, type TestBroker } from '../support';
import { ADMIN, createKey, createUser } from './accounts';

export const GROUP = 'workers';
let scenesMade = 0;

/** A topic of its own with one message, which its group holds. Fields are named as route parameters are. */
export class Scene {
  readonly name = `scene${++scenesMade}`;
  readonly topic = `secret.${this.name}`;
  readonly queue = this.topic;
  readonly transactionId = this.name;
  readonly group = GROUP;
  readonly partition = 'Default';
  readonly key = 'key';
  readonly queryDefinition = { name: this.name, source_queue: this.topic, config_hash: 'hash' };
  readonly scheduleDefinition = { topic: this.topic, cron: '@yearly', payload: '1' };
  readonly streamDefinition = {
    name: this.name,
    source_queue_names: [this.topic],
    window_duration_ms: 100,
    window_grace_period_ms: 0,
  };
  id = '';
  partitionId = '';
  leaseId = '';
  grantId = '';
  keyId = '';
  queryId = '';

  constructor(private readonly broker: TestBroker) {}

  async open() {
    const { queue, transactionId, group } = this;
    await this.send('post', '/api/v1/push', { items: [{ queue, transactionId, payload: 1 }] });
    const { messages } = await this.send('get', `/api/v1/pop/queue/${queue}?consumerGroup=${group}`);
    ({ id: this.id, partitionId: this.partitionId, leaseId: this.leaseId } = messages[0]);
    return this;
  }

  release() {
    return this.send('post', `/api/messages/${this.id}/nack`, { consumer_group: this.group, release: true });
  }

  /** Enough for several consumers to get one each. */
  async addBacklog() {
    const items = Array.from({ length: 20 }, (_, at) => ({
      queue: this.queue,
      partition: `p${at}`,
      payload: 1,
    }));
    await this.send('post', '/api/v1/push', { items });
  }

  async addScheduled() {
    const message = { topic: this.topic, payload: Buffer.from('1'), delayMs: 3_600_000 };
    this.id = (await this.broker.grpc.call('Enqueue', message, ADMIN)).id;
  }

  addSchedule() {
    return this.send('put', `/api/schedules/${this.name}`, this.scheduleDefinition);
  }

  joinNamespace() {
    return this.send('post', '/api/v1/configure', { queue: this.queue, namespace: this.topic, options: {} });
  }

  async addUser() {
    const user = await createUser(this.broker, 'read nothing');
    [this.id, this.grantId] = [user.id, user.grantIds[0]];
  }

  async addKey() {
    await this.addUser();
    this.keyId = (await createKey(this.broker, this.id)).id;
  }

  deleteTopic() {
    return this.send('delete', `/api/topics/${this.topic}`);
  }

  addConfig() {
    return this.send('put', `/api/topic-configs/${this.topic}`, { replayable: true });
  }

  keepResults() {
    return this.send('put', `/api/topic-configs/${this.topic}`, { result_ttl_seconds: 60 });
  }

  addSchema() {
    return this.send('put', `/api/topic-schemas/${this.topic}`, { schema_json: '"int"' });
  }

  addDeadLetter() {
    return this.send('post', `/api/v1/messages/${this.partitionId}/${this.transactionId}/dlq`);
  }

  addTrace() {
    const { transactionId, partitionId, name, topic } = this;
    return this.send('post', '/api/v1/traces', {
      transactionId,
      partitionId,
      data: {},
      traceNames: [name, topic],
    });
  }

  async addQuery() {
    this.queryId = (await this.send('post', '/streams/v1/queries', this.queryDefinition)).query_id;
  }

  addStream() {
    return this.send('post', '/api/v1/stream/define', this.streamDefinition);
  }

  async addWindow() {
    await this.addStream();
    const poll = { streamName: this.name, consumerGroup: this.group, timeout: 1000 };
    await eventually(async () => {
      ({ id: this.id, leaseId: this.leaseId } = (
        await this.send('post', '/api/v1/stream/poll', poll)
      ).window);
    });
  }

  private async send(method: 'get' | 'post' | 'put' | 'delete', path: string, body?: object) {
    const reply = await this.broker.http[method](path).set(ADMIN).send(body);
    if (!reply.ok) throw new Error(`${path} answered ${reply.status}: ${reply.text}`);
    return reply.body;
  }
}
