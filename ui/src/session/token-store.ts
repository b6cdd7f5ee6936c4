import { useSyncExternalStore } from 'react';

const STORAGE_KEY = 'queueti.login';

/** Times are by this browser's clock, which may disagree with the broker's. */
export interface Login {
  token: string;
  receivedAtMs: number;
  expiresAtMs: number;
}

function lifetimeMs(token: string): number {
  const claims = atob((token.split('.')[1] ?? '').replaceAll('-', '+').replaceAll('_', '/'));
  const { iat, exp } = JSON.parse(claims) as { iat: number; exp: number };
  return (exp - iat) * 1000;
}

function restore(): Login | null {
  try {
    return JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? 'null') as Login | null;
  } catch {
    return null;
  }
}

let login = restore();
let expired = false;
const listeners = new Set<() => void>();

function change(next: Login | null, byExpiry: boolean): void {
  login = next;
  expired = byExpiry;
  if (next) sessionStorage.setItem(STORAGE_KEY, JSON.stringify(next));
  else sessionStorage.removeItem(STORAGE_KEY);
  for (const listener of listeners) listener();
}

/** The token of this browser tab. */
export const tokenStore = {
  current: (): Login | null => login,
  /** The last login ended without the user asking for it. */
  hasExpired: (): boolean => expired,
  accept(token: string): void {
    const now = Date.now();
    change({ token, receivedAtMs: now, expiresAtMs: now + lifetimeMs(token) }, false);
  },
  expire: (): void => change(null, true),
  logOut: (): void => change(null, false),
  subscribe: (listener: () => void): (() => void) => {
    listeners.add(listener);
    return () => listeners.delete(listener);
  },
};

export function useLogin(): Login | null {
  return useSyncExternalStore(tokenStore.subscribe, tokenStore.current);
}
