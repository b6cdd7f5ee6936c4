export { AdminClient } from './admin-client';
export type * from './admin.types';
export { QueueTiAuth } from './auth';
export { type Client, connect } from './client';
export type * from './client.types';
export type * from './results.types';
export type * from './topic.types';
export { AdminError, type ErrorCode, QueueTiError, RetryAfter, Unrecoverable } from './errors';
