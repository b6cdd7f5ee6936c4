const { availableParallelism } = require('node:os');

/** `npm test` leaves these folders out, unless an argument names them. */
const SEPARATE_SUITES = ['test/external', 'test/nightly', 'test/citus'];
const isNamed = (folder) => process.argv.slice(2).some((argument) => argument.includes(folder));

module.exports = {
  testEnvironment: '<rootDir>/test/support/environment.js',
  transform: { '^.+\\.ts$': '<rootDir>/test/support/transformer.js' },
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  setupFilesAfterEnv: ['<rootDir>/test/support/after-env.ts'],
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.spec.ts'],
  testPathIgnorePatterns: SEPARATE_SUITES.filter((folder) => !isNamed(folder)).map((folder) => `/${folder}/`),
  globalSetup: '<rootDir>/test/support/global-setup.ts',
  globalTeardown: '<rootDir>/test/support/global-teardown.ts',
  // A suite often waits, so there is one more worker than cores.
  maxWorkers: Math.min(4, availableParallelism() + 1),
  testTimeout: 120_000,
  // A worker that has run forty brokers needs over the default half second to free its memory.
  workerGracefulExitTimeout: 10_000,
};
