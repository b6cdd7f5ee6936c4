import { randomBytes } from 'node:crypto';

/** The brokers' first user, as whom every call is made. */
export const ADMIN = { username: 'chaos', password: randomBytes(16).toString('hex') };
export const AUTHORIZATION = `Basic ${Buffer.from(`${ADMIN.username}:${ADMIN.password}`).toString('base64')}`;
