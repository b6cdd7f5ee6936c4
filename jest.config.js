const { availableParallelism } = require('node:os');

module.exports = {
  testEnvironment: '<rootDir>/test/support/environment.js',
  transform: { '^.+\\.ts$': '<rootDir>/test/support/transformer.js' },
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  setupFilesAfterEnv: ['<rootDir>/test/support/after-env.ts'],
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.spec.ts'],
  globalSetup: '<rootDir>/test/support/global-setup.ts',
  globalTeardown: '<rootDir>/test/support/global-teardown.ts',
  // The suites mostly wait, so even two cores are better used by two workers.
  maxWorkers: Math.min(4, availableParallelism()),
  testTimeout: 120_000,
};
