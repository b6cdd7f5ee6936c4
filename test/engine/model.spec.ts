import fc from 'fast-check';
import { startBroker } from '../support';
import { ModelRun, PARTITIONS } from './model-run';

const seed = Number(process.env.MODEL_SEED ?? 1);
const numRuns = Number(process.env.MODEL_RUNS ?? 20);

const group = fc.constantFrom('g1', 'g1', 'g1', 'g2');
const partition = fc.constantFrom('Default', ...PARTITIONS);
const door = fc.constantFrom('grpc', 'grpc', 'queen');
const count = fc.integer({ min: 1, max: 5 });
const back = fc.oneof(fc.nat(3), fc.nat(12));
const action = fc.constantFrom('ack', 'nack', 'nack', 'release');
const item = fc.record({
  partition,
  priority: fc.constantFrom(undefined, undefined, 0, 2, 1, -2),
  key: fc.constantFrom(undefined, undefined, 'k'),
  transactionId: fc.constantFrom(undefined, undefined, undefined, 't1', 't2', 't3'),
});

const step = (weight: number, name: keyof ModelRun, ...args: fc.Arbitrary<unknown>[]) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(name), ...args),
});
const operation = fc.oneof(
  step(6, 'publish', fc.array(item, { minLength: 1, maxLength: 4 })),
  step(10, 'claim', group, partition, count, door),
  step(12, 'settle', back, action, fc.boolean()),
  step(4, 'ackLease', back),
  step(2, 'transact', back, partition),
  step(4, 'timeOut', group, partition, action, count, door),
  step(2, 'register', group, fc.constantFrom('incomplete', 'oldest', 'new')),
  step(1, 'remove', fc.constantFrom('g1', 'g2', 'g2')),
  step(1, 'seek', group, fc.constantFrom('start', 'end')),
  step(3, 'publishChild', back, group),
  step(2, 'reap'),
  step(1, 'publishWide'),
  step(1, 'removeIdlePartitions'),
  step(1, 'compareLists'),
  step(2, 'pause', fc.constantFrom(undefined, 'g1', 'g2'), fc.constantFrom(false, false, true)),
  step(2, 'limit', group, fc.constantFrom(null, 2, 5), fc.constantFrom(null, null, 3, 7)),
  step(1, 'passRateWindow'),
  step(2, 'sharePartitions', fc.constantFrom(1, 2, 4)),
);

it(
  'two brokers deliver, settle and count as the model does',
  async () => {
    const env = { QUEUETI_QUEUE_REAP_INTERVAL: '1h' };
    const first = await startBroker({ env });
    const brokers = [first, await startBroker({ env, database: first.database })];
    const checker = await first.database.connect();
    let topics = 0;
    await fc.assert(
      fc.asyncProperty(
        fc.integer({ min: 1, max: 3 }),
        fc.boolean(),
        fc.array(operation, { maxLength: 60, size: 'max' }),
        async (maxAttempts, keepsHistory, operations) => {
          const run = new ModelRun(brokers, checker, `t${++topics}`, maxAttempts, keepsHistory);
          await run.start();
          if (topics % 2 === 0) await run.keepResults();
          for (const [name, ...args] of operations) {
            await (run[name] as any)(...args);
            await run.checkInvariants();
          }
          await run.finish();
        },
      ),
      { seed, numRuns, endOnFailure: !process.env.MODEL_SHRINK },
    );
  },
  numRuns * 6000,
);
