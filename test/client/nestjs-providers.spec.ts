import { Controller, Injectable, Module, type ModuleMetadata, Scope } from '@nestjs/common';
import { NestFactory, REQUEST } from '@nestjs/core';
import { z } from 'zod';
import type { Client, Topic, TypedMessage } from '../../clients/node/src';
import { Consume, getClientToken, getTopicToken, QueueTiModule } from '../../clients/node/src/nestjs';
import { eventually, onCleanup, startBroker, type TestBroker } from '../support';

let broker: TestBroker;

beforeAll(async () => {
  broker = await startBroker();
});

function moduleOf(metadata: ModuleMetadata) {
  @Module(metadata)
  class SomeModule {}
  return SomeModule;
}

/** Gives the topic of each consumer that the application has started, too. */
async function startApp({ imports = [], ...metadata }: ModuleMetadata) {
  const root = QueueTiModule.forRoot({ address: broker.grpcAddress, insecure: true });
  const app = await NestFactory.create(moduleOf({ ...metadata, imports: [root, ...imports] }), {
    logger: false,
    abortOnError: false,
  });
  onCleanup(() => app.close());
  const client = app.get<Client>(getClientToken());
  const consumer = jest.spyOn(client, 'consumer');
  await app.init();
  return { client, consumed: consumer.mock.calls.map(([topic]) => topic).sort() };
}

it('makes a request-scoped provider or controller in its own module', async () => {
  const seen: string[] = [];
  const workerFor = (own: string) => {
    @Injectable({ scope: Scope.REQUEST })
    class Worker {
      @Consume(own)
      work({ topic }: TypedMessage<number>) {
        seen.push(`${own} got ${topic}`);
      }
    }
    return Worker;
  };
  @Controller({ scope: Scope.REQUEST })
  class Front {
    @Consume('z')
    work({ topic }: TypedMessage<number>) {
      seen.push(`z got ${topic}`);
    }
  }
  const { client, consumed } = await startApp({
    imports: ['x', 'y'].map((topic) =>
      moduleOf({ providers: [{ provide: 'H', useClass: workerFor(topic) }] }),
    ),
    controllers: [Front],
  });
  for (const topic of consumed) await client.topic(topic).publish(1);
  await eventually(() => expect(seen).toHaveLength(3));
  expect(seen.sort()).toEqual(['x got x', 'y got y', 'z got z']);
});

it('lets an override replace what its method inherits', async () => {
  class Base {
    @Consume('kept')
    kept() {}

    @Consume('replaced')
    replaced() {}

    @Consume('dropped')
    dropped() {}
  }
  class Derived extends Base {
    @Consume('first')
    @Consume('second')
    override replaced() {}

    override dropped() {}
  }
  expect((await startApp({ providers: [Derived] })).consumed).toEqual(['first', 'kept', 'second']);
  expect((await startApp({ providers: [Base] })).consumed).toEqual(['dropped', 'kept', 'replaced']);
});

it('runs what a scoped factory makes, by the class that is its token', async () => {
  const seen: unknown[] = [];
  class Made {
    constructor(private readonly request: TypedMessage<number>) {}

    @Consume('made')
    work() {
      seen.push(this.request.data);
    }
  }
  class Transient {
    @Consume('transient')
    work() {
      seen.push('transient');
    }
  }
  class SwitchedOff {
    @Consume('off')
    work() {}
  }
  const { client, consumed } = await startApp({
    providers: [
      { provide: Made, inject: [REQUEST], useFactory: (request) => new Made(request) },
      { provide: Transient, scope: Scope.TRANSIENT, useFactory: () => new Transient() },
      { provide: SwitchedOff, useFactory: () => null },
    ],
  });
  expect(consumed).toEqual(['made', 'transient']);
  await client.topic('made').publishBatch([{ data: 1 }, { data: 2 }]);
  await client.topic('transient').publish(1);
  await eventually(() => expect(seen.toSorted()).toEqual([1, 2, 'transient']));
});

it('starts one consumer for an instance, under however many tokens', async () => {
  class Worker {
    @Consume('aliased')
    work() {}
  }
  const alias = { provide: 'ALIAS', inject: [Worker], useFactory: (worker: Worker) => worker };
  expect((await startApp({ providers: [alias, Worker] })).consumed).toEqual(['aliased']);

  const shared = new Worker();
  const providers = [shared, shared, new Worker()].map((useValue, at) => ({ provide: `W${at}`, useValue }));
  expect((await startApp({ providers })).consumed).toEqual(['aliased', 'aliased']);
});

it('validates a topic in every module, whichever has its schema and starts first', async () => {
  const outcomes: unknown[] = [];
  const publisher = {
    provide: 'PUBLISHER',
    inject: [getTopicToken('im')],
    useFactory: (topic: Topic<unknown>) =>
      topic.publish({ to: 5 }).catch(({ message }) => outcomes.push(message)),
  };
  const imports = ['im', { name: 'im', schema: z.object({ to: z.string() }) }, 'im'].map((topic) =>
    moduleOf({ imports: [QueueTiModule.registerTopic(topic)], providers: [publisher] }),
  );
  await startApp({ imports });
  expect(outcomes).toEqual(Array(3).fill(expect.stringContaining('expected string')));
});
