export type { DrainedOptions } from './drained';
export { startTestBroker, type TestBroker, type TestBrokerOptions } from './test-broker';
export { type TestMessage, testMessage, type TestMessageFields, type TestSettlement } from './test-message';
