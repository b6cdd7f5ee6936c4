import { QueueTiError, textOf } from './errors';

const REFRESH_AHEAD_MS = 60_000;
/** Logins are rate-limited, so refreshes keep their distance. */
const PAUSE_MS = { first: 5000, max: 60_000 };
const REFRESH_TIMEOUT_MS = 30_000;

export type Refresher = (context: { signal: AbortSignal }) => Promise<string>;

/** A bearer token that is refreshed as it is used, so an idle client needs no timer. */
export class Tokens {
  private token = '';
  private refreshAt = Infinity;
  private expiresAt = Infinity;
  private pausedUntil = 0;
  private pauseMs = PAUSE_MS.first;
  private refreshing?: Promise<void>;

  constructor(
    token: string | undefined,
    private readonly refresher: Refresher | undefined,
    private readonly onError: (error: Error) => void,
  ) {
    this.set(token ?? '');
  }

  /** The token to send now; empty if there is none. */
  async get(): Promise<string> {
    if (Date.now() >= this.refreshAt) {
      const refreshed = this.refresh();
      if (Date.now() >= this.expiresAt) await refreshed;
    }
    return this.token;
  }

  /** Whether there is another token to try after the broker refused this one. */
  async replace(refused: string): Promise<boolean> {
    if (this.token === refused) await this.refresh();
    return this.token !== refused;
  }

  /** A token that was `justIssued` is timed by its lifetime, which no difference of clocks affects. */
  set(token: string, justIssued = false): void {
    this.token = token.trim();
    const { exp = Infinity, iat } = claimsOf(token);
    const lifetimeMs = iat === undefined ? undefined : (exp - iat) * 1000;
    this.expiresAt = justIssued && lifetimeMs ? Date.now() + lifetimeMs : exp * 1000;
    this.refreshAt = this.expiresAt - Math.min(REFRESH_AHEAD_MS, (lifetimeMs ?? Infinity) / 2);
  }

  private async refresh(): Promise<void> {
    if (!this.refresher || (!this.refreshing && Date.now() < this.pausedUntil)) return;
    this.refreshing ??= this.ask(this.refresher).finally(() => (this.refreshing = undefined));
    await this.refreshing;
  }

  private async ask(refresher: Refresher): Promise<void> {
    const signal = AbortSignal.timeout(REFRESH_TIMEOUT_MS);
    const timeout = new Promise<never>(
      (_, reject) => (signal.onabort = () => reject(new Error('timed out'))),
    );
    timeout.catch(() => undefined);
    try {
      this.set(await Promise.race([refresher({ signal }), timeout]), true);
      this.pauseMs = PAUSE_MS.first;
      this.pausedUntil = Math.min(Date.now() + PAUSE_MS.first, this.refreshAt);
      if (this.pausedUntil <= Date.now()) this.pausedUntil = Date.now() + PAUSE_MS.first;
    } catch (cause) {
      this.pausedUntil = Date.now() + this.pauseMs;
      this.pauseMs = Math.min(this.pauseMs * 2, PAUSE_MS.max);
      this.onError(new QueueTiError('UNAUTHENTICATED', `token refresh failed: ${textOf(cause)}`, { cause }));
    }
  }
}

function claimsOf(token: string): { exp?: number; iat?: number } {
  try {
    const json = Buffer.from(token.split('.')[1], 'base64url').toString();
    const { exp, iat } = JSON.parse(json) as Record<string, unknown>;
    return { exp: typeof exp === 'number' ? exp : undefined, iat: typeof iat === 'number' ? iat : undefined };
  } catch {
    return {};
  }
}
