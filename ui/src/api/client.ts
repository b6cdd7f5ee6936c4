import createClient from 'openapi-fetch';
import { BASE_PATH } from '../base-path';
import { formatDuration } from '../format/times';
import { tokenStore } from '../session/token-store';
import type { paths } from './schema.generated';

export class ApiError extends Error {
  /** `status` is 0 when no answer came. */
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const api = createClient<paths>({ baseUrl: BASE_PATH });

api.use({
  onRequest({ request, params }) {
    // The browser would resolve such a name, and so call another route.
    if (Object.values(params.path ?? {}).some((name) => name === '.' || name === '..')) {
      throw new ApiError(400, 'A browser cannot put the names "." and ".." in a path.');
    }
    const token = tokenStore.current()?.token;
    if (token) request.headers.set('Authorization', `Bearer ${token}`);
    return request;
  },
  async onResponse({ request, response }) {
    if (response.ok) return response;
    // A late answer to a call made with an earlier token must not end the present login.
    const sentCurrentToken =
      request.headers.get('Authorization') === `Bearer ${tokenStore.current()?.token ?? ''}`;
    if (response.status === 401 && sentCurrentToken) tokenStore.expire();
    const body = (await response.json().catch(() => null)) as { error?: string } | null;
    const problem = body?.error ?? `The broker answered with status ${response.status}.`;
    const waitSeconds = response.status === 429 ? Number(response.headers.get('Retry-After')) : 0;
    const advice = waitSeconds > 0 ? `. Try again in ${formatDuration(waitSeconds * 1000)}.` : '';
    throw new ApiError(response.status, problem + advice);
  },
  onError({ request }) {
    if (request.signal.aborted) return undefined;
    const advice =
      request.method === 'GET'
        ? 'Check that it is running and that you can reach it.'
        : 'Check whether the change was made before you try again.';
    return new ApiError(0, `The broker did not answer. ${advice}`);
  },
});

/** Failures are thrown above, so a call that returns has its data. */
export async function dataOf<Data>(call: Promise<{ data?: Data }>): Promise<Data> {
  return (await call).data as Data;
}

export async function orNullIfMissing<Data>(call: Promise<{ data?: Data }>): Promise<Data | null> {
  try {
    return await dataOf(call);
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return null;
    throw error;
  }
}
