import { Controller, Get, Inject, Injectable, Module, type ModuleMetadata, Scope } from '@nestjs/common';
import { NestFactory, REQUEST } from '@nestjs/core';
import { HealthCheckService, TerminusModule } from '@nestjs/terminus';
import supertest from 'supertest';
import { z } from 'zod';
import { type Client, RetryAfter, type Topic, type TypedMessage } from '../../clients/node/src';
import {
  Consume,
  getClientToken,
  getTopicToken,
  InjectClient,
  InjectTopic,
  QueueTiHealthIndicator,
  QueueTiModule,
  type QueueTiModuleOptions,
  Schedule,
} from '../../clients/node/src/nestjs';
import { AUTH_ENV } from '../auth/accounts';
import { eventually, onCleanup, startBroker, TcpProxy, type TestBroker } from '../support';
import { drain, gate, openClient, texts } from './helpers';

let broker: TestBroker;
let client: Client;
let options: QueueTiModuleOptions;

beforeAll(async () => {
  broker = await startBroker();
  client = await openClient(broker.grpcAddress);
  options = { address: broker.grpcAddress, adminUrl: broker.httpUrl, insecure: true };
});

async function startApp(metadata: ModuleMetadata) {
  @Module(metadata)
  class AppModule {}
  const errors: string[] = [];
  const logger = { log() {}, warn() {}, error: (text: unknown) => errors.push(String(text)) };
  const app = await NestFactory.create(AppModule, { logger, abortOnError: false });
  await app.init();
  let closing: Promise<void> | undefined;
  const close = () => (closing ??= app.close());
  onCleanup(close);
  return { app, errors, close };
}

const countsOf = async (topic: string) => (await broker.http.get(`/api/topics/${topic}`).expect(200)).body;

it('injects a typed topic, and hands its messages to the method of each group', async () => {
  const schema = z.object({ to: z.string().toLowerCase() });
  const seen: string[] = [];
  @Injectable()
  class Mailer {
    constructor(@InjectTopic('mail') readonly mail: Topic<{ to: string }>) {}

    @Consume('mail', { group: 'sender', concurrency: 2 })
    send({ data, retryCount }: TypedMessage<{ to: string }>) {
      if (retryCount === 0) throw new Error('try again');
      seen.push(`${this.mail.name} to ${data.to}`);
    }

    @Consume('mail', { group: 'audit' })
    record({ data }: TypedMessage<{ to: string }>) {
      seen.push(`recorded ${data.to}`);
    }
  }
  @Module({ providers: [{ provide: 'SETTINGS', useValue: options }], exports: ['SETTINGS'] })
  class SettingsModule {}
  const { app, errors } = await startApp({
    imports: [
      QueueTiModule.forRootAsync({
        imports: [SettingsModule],
        inject: ['SETTINGS'],
        useFactory: async (own) => own,
      }),
      QueueTiModule.registerTopic({
        name: 'mail',
        schema,
        ensure: { groups: ['sender', 'audit'], retry_delay_ms: 1 },
      }),
    ],
    providers: [Mailer, { provide: 'ALIAS', useExisting: Mailer }],
  });

  const id = await app.get(Mailer).mail.publish({ to: 'ANN' });
  await eventually(() => expect(seen.toSorted()).toEqual(['mail to ann', 'recorded ann']));
  expect(errors).toEqual([`Mailer.send failed on message ${id} of mail: try again`]);
});

it('starts after every provider has, and drains before any is destroyed', async () => {
  const events: string[] = [];
  const [handling, finish] = [gate(), gate()];
  @Injectable()
  class Worker {
    constructor(@InjectClient() private readonly own: Client) {}

    async onApplicationBootstrap() {
      // Time enough for a consumer that started too early to be handed it.
      await client.topic('jobs').publishBatch([{ data: 1 }, { data: 2 }]);
      await countsOf('jobs');
      events.push('bootstrapped');
    }

    @Consume('jobs', { prefetch: 0 })
    async work() {
      events.push('started');
      handling.open();
      await finish.opened;
      await this.own.topic('jobs-done').publish('in the handler');
      events.push('finished');
    }

    async onModuleDestroy() {
      events.push('destroyed');
      await this.own.topic('jobs-done').publish('on the way out');
    }
  }
  const { app, close } = await startApp({ imports: [QueueTiModule.forRoot(options)], providers: [Worker] });
  const own = app.get<Client>(getClientToken());
  await handling.opened;
  const closing = close();
  await countsOf('jobs');
  finish.open();
  await closing;

  expect(events).toEqual(['bootstrapped', 'started', 'finished', 'destroyed']);
  expect(await drain(client, 'jobs')).toMatchObject([{ payload: Buffer.from('2'), retryCount: 0 }]);
  expect(texts(await drain(client, 'jobs-done'))).toEqual(['"in the handler"', '"on the way out"']);
  await expect(own.topic('jobs').publish(3)).rejects.toMatchObject({ code: 'CANCELLED' });
});

it('only publishes with consume: false', async () => {
  @Injectable()
  class Worker {
    @Consume('web', { group: 'workers' })
    work() {}
  }
  class Settings {
    createQueueTiOptions = () => ({ ...options, consume: false });
  }
  const { app, close } = await startApp({
    imports: [QueueTiModule.forRootAsync({ useClass: Settings }), QueueTiModule.registerTopic('web')],
    providers: [Worker],
  });
  await app.get<Topic<number>>(getTopicToken('web')).publish(1);
  await close();
  expect(await countsOf('web')).toMatchObject({ pending: 1, groups: [] });
});

it('makes a request-scoped provider for each message', async () => {
  const seen: unknown[] = [];
  @Injectable({ scope: Scope.REQUEST })
  class Scoped {
    constructor(@Inject(REQUEST) private readonly request: TypedMessage<number>) {}

    @Consume('scoped')
    work() {
      seen.push(this.request.data);
    }
  }
  await startApp({ imports: [QueueTiModule.forRoot(options)], providers: [Scoped] });
  await client.topic('scoped').publishBatch([{ data: 1 }, { data: 2 }]);
  await eventually(() => expect(seen).toEqual([1, 2]));
});

it('does not start with a wrong option', async () => {
  @Injectable()
  class Idle {
    @Consume('idle', { concurrency: 0 })
    work() {}
  }
  const start = (changes: object, ...topics: Parameters<typeof QueueTiModule.registerTopic>[]) =>
    startApp({
      imports: [
        QueueTiModule.forRoot({ ...options, ...changes }),
        ...topics.map((some) => QueueTiModule.registerTopic(...some)),
      ],
      providers: [Idle],
    });
  await expect(start({})).rejects.toThrow('Idle.work cannot consume idle: concurrency must be');
  await expect(start({ consumers: false })).rejects.toThrow('nearest known one is "consume"');
  await expect(start({ consume: 'false' })).rejects.toThrow('true or false');
  await expect(
    start({}, [{ name: 'a', schema: z.number() }], [{ name: 'a', schema: z.string() }]),
  ).rejects.toThrow('two different schemas');
  expect(() => Consume('t', { consumerGroup: 'g' } as never)).toThrow('nearest known one is "group"');
});

describe('@Schedule', () => {
  const startWith = (provider, changes = {}) =>
    startApp({ imports: [QueueTiModule.forRoot({ ...options, ...changes })], providers: [provider] });
  const scheduleOf = async (name: string) => (await broker.http.get(`/api/schedules/${name}`)).body;

  it('runs the method once for each due time, in order, whatever the replicas', async () => {
    const times: number[] = [];
    @Injectable()
    class Ticker {
      @Schedule('tick', { cron: '* * * * * *' })
      tick({ metadata }: TypedMessage<unknown>) {
        times.push(Date.parse(metadata.scheduled_for));
      }
    }
    const replicas = [await startWith(Ticker), await startWith(Ticker)];
    await eventually(() => expect(times.length).toBeGreaterThan(1));
    await Promise.all(replicas.map(({ close }) => close()));
    await broker.http.delete('/api/schedules/tick').expect(204);
    expect(times).toEqual([...new Set(times)].sort());
  });

  it("holds a run back while the last is under way, and keeps an operator's pause", async () => {
    const seen: unknown[] = [];
    const finish = gate();
    @Injectable()
    class Reports {
      @Schedule('report', { cron: '0 3 1 1 *', timezone: 'Europe/Berlin', data: { days: 1 } })
      async write({ data }: TypedMessage<unknown>) {
        seen.push(data);
        await finish.opened;
      }
    }
    await startWith(Reports, { consume: false });
    await broker.http.get('/api/schedules/report').expect(404);
    await startWith(Reports);
    const { topic, cron, timezone, payload, partition } = await scheduleOf('report');
    expect({ cron, timezone }).toEqual({ cron: '0 3 1 1 *', timezone: 'Europe/Berlin' });
    const paused = { topic, cron, timezone, payload, partition, paused: true };
    const { body: before } = await broker.http.put('/api/schedules/report').send(paused).expect(200);
    await startWith(Reports);
    expect(await scheduleOf('report')).toEqual(before);

    await broker.http.post('/api/schedules/report/run').expect(201);
    await eventually(() => expect(seen).toHaveLength(1));
    await broker.http.post('/api/schedules/report/run').expect(201);
    expect(await drain(client, 'report')).toEqual([]);
    expect(seen).toHaveLength(1);
    finish.open();
    await eventually(() => expect(seen).toEqual([{ days: 1 }, { days: 1 }]));
  });

  it('does not start with a wrong schedule', async () => {
    @Injectable()
    class Wrong {
      @Schedule('wrong', { cron: 'at noon' })
      run() {}
    }
    @Injectable()
    class Twins {
      @Schedule('twin', { cron: '@daily' })
      one() {}
      @Schedule('twin', { cron: '@hourly' })
      other() {}
    }
    await expect(startWith(Wrong)).rejects.toThrow(/Wrong.run cannot declare the schedule wrong: .*cron/);
    await expect(startWith(Wrong, { adminUrl: undefined })).rejects.toThrow('connect with adminUrl');
    await expect(startWith(Twins)).rejects.toThrow('Twins.one and Twins.other both declare');
    expect(() => Schedule('t', { cron: '@daily', timeZone: 'UTC' } as never)).toThrow('"timezone"');
    expect(() => Schedule('t', undefined as never)).toThrow('needs a cron');
  });
});

describe('the health indicator', () => {
  @Controller()
  class HealthController {
    constructor(
      private readonly health: HealthCheckService,
      private readonly queueti: QueueTiHealthIndicator,
    ) {}

    @Get('health')
    check() {
      return this.health.check([() => this.queueti.pingCheck('queue', { timeout: 20_000 })]);
    }
  }

  async function healthOf(address: string, providers: ModuleMetadata['providers'] = []) {
    const imports = [TerminusModule, QueueTiModule.forRoot({ address, insecure: true })];
    const { app } = await startApp({ imports, controllers: [HealthController], providers });
    return () => supertest(app.getHttpServer()).get('/health');
  }

  it('follows the broker through an outage', async () => {
    const proxy = await TcpProxy.to(broker.grpcAddress.split(':')[1]);
    const health = await healthOf(`127.0.0.1:${proxy.port}`);
    expect((await health().expect(200)).body.details).toEqual({ queue: { status: 'up' } });
    proxy.refusing = true;
    proxy.cut();
    await health().expect(503, /no answer from/);
    proxy.refusing = false;
    await eventually(() => health().expect(200));
  });

  it('is down when a consumer has been refused', async () => {
    @Injectable()
    class Stranger {
      @Consume('secret')
      work() {}
    }
    const health = await healthOf((await startBroker({ env: AUTH_ENV })).grpcAddress, [Stranger]);
    await eventually(() => health().expect(503, /Stranger.work cannot consume secret/));
  });
});

it('times out a method that hangs, and logs that but not a RetryAfter', async () => {
  const handled = gate();
  @Injectable()
  class Slow {
    @Consume('slow', { timeoutMs: 20 })
    work({ data }: TypedMessage<number>) {
      if (data === 1) return new Promise(() => undefined);
      handled.open();
      throw new RetryAfter(60_000);
    }
  }
  const [id] = await client.topic('slow').publishBatch([{ data: 1 }, { data: 2 }]);
  const { errors, close } = await startApp({ imports: [QueueTiModule.forRoot(options)], providers: [Slow] });
  await handled.opened;
  await close();
  expect(errors).toEqual([`Slow.work failed on message ${id} of slow: the handler timed out after 20 ms`]);
});
