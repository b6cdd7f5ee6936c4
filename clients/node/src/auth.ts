import type { TokenRefresher } from './client.types';
import { refuseUnknown } from './options';
import { rest } from './rest';

/** Logs in if the broker asks for it, and again whenever a fresh token is needed. */
export class QueueTiAuth {
  /** Null when the broker has auth off. */
  token: string | null = null;
  /** For `tokenRefresher`. It gives an empty token when auth is off. */
  readonly refresh: TokenRefresher;

  private constructor(logIn: (() => Promise<string>) | undefined) {
    this.refresh = async () => (logIn ? (this.token = await logIn()) : '');
  }

  static async login(
    adminAddr: string,
    username: string,
    password: string,
    options: { timeoutMs?: number } = {},
  ): Promise<QueueTiAuth> {
    refuseUnknown('login()', options, { timeoutMs: true });
    const { timeoutMs } = options;
    const logIn = async (): Promise<string> => {
      const request = { method: 'POST', path: '/api/auth/login', body: { username, password }, timeoutMs };
      return (await rest<{ token: string }>(adminAddr, request)).token;
    };
    const request = { method: 'GET', path: '/api/auth/status', timeoutMs };
    const status = await rest<{ auth_required: boolean }>(adminAddr, request);
    const auth = new QueueTiAuth(status.auth_required ? logIn : undefined);
    await auth.refresh();
    return auth;
  }
}
