const { readFileSync } = require('node:fs');
const { inspect } = require('node:util');
const bcrypt = require('@node-rs/bcrypt');
const { TestEnvironment } = require('jest-environment-node');

/** Fake timers reach only into the sandbox, and a class is the broker's own only if both load it in one place. */
const NEEDS_BROKER_IN_SANDBOX =
  /useFakeTimers|Reflect\.\w+Metadata|^import (?!type)[^;]* from '(@nestjs\/(?!jwt).+|@grpc\/proto-loader|protobufjs|typeorm|pg)'/m;

process.setSourceMapsEnabled(true);

// The suites make hundreds of users, and at the real cost each hash and each login takes 60 ms.
const { hash } = bcrypt;
bcrypt.hash = (password) => hash(password, 4);

/**
 * Jest loads every module afresh for each spec file, which for the broker, NestJS and TypeORM takes two
 * seconds. Here src/ is loaded outside the sandbox instead, once for each worker, unless the spec needs it inside.
 */
module.exports = class BrokerEnvironment extends TestEnvironment {
  constructor(config, context) {
    super(config, context);
    this.global.brokerErrors = [];
    if (!NEEDS_BROKER_IN_SANDBOX.test(readFileSync(context.testPath, 'utf8'))) {
      this.global.requireOncePerWorker = require;
      // So that `instanceof` holds for the values that a spec hands to the broker's code.
      Object.assign(this.global, { Date, Uint8Array });
    }
  }

  /** Many tests provoke errors on purpose, so what the broker logged is shown only beside a failure. */
  handleTestEvent({ name, test }) {
    if (name !== 'test_done') return;
    const logged = this.global.brokerErrors.splice(0);
    if (test.errors.length === 0) return;
    for (const parts of logged) process.stderr.write(`Logged during "${test.name}": ${inspect(parts)}\n`);
  }
};
