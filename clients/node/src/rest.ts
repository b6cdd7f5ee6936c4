import { AdminError, QueueTiError, textOf } from './errors';

export interface RestRequest {
  method: string;
  path: string;
  body?: unknown;
  token?: string;
  timeoutMs?: number;
}

/** One call to the REST API. An empty answer is `undefined`. */
export async function rest<Reply>(baseUrl: string, request: RestRequest): Promise<Reply> {
  const { method, path, body, token, timeoutMs = 30_000 } = request;
  const url = URL.parse(baseUrl.replace(/\/+$/, '') + path);
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new QueueTiError('INVALID_ARGUMENT', 'the REST address must look like http://localhost:8080');
  }
  if (/[^ -~]/.test(token ?? ''))
    throw new QueueTiError('UNAUTHENTICATED', 'the token is not plain ASCII text');
  const headers: Record<string, string> = {};
  if (token) headers.authorization = `Bearer ${token}`;
  if (body !== undefined) headers['content-type'] = 'application/json';

  const signal = AbortSignal.timeout(timeoutMs);
  let status: number, text: string;
  try {
    const response = await fetch(url, { method, headers, body: JSON.stringify(body), signal });
    [status, text] = [response.status, await response.text()];
  } catch (cause) {
    const why = signal.aborted ? `timed out after ${timeoutMs} ms` : networkCause(cause);
    const code = signal.aborted ? 'DEADLINE_EXCEEDED' : 'UNAVAILABLE';
    throw new QueueTiError(code, `no answer from ${url.origin}: ${why}`, { cause });
  }

  const reply = parse(text);
  if (status >= 200 && status < 300) {
    if (reply !== undefined || text === '') return reply as Reply;
    throw new AdminError(status, `${url.origin} did not answer ${method} ${path} with JSON`);
  }
  const detail = (reply as { error?: unknown } | null | undefined)?.error;
  const message = `${method} ${path} failed with status ${status}: ${text.slice(0, 2000)}`;
  throw new AdminError(status, message, typeof detail === 'string' ? detail : message);
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** `fetch` says only "fetch failed", and keeps the reason in `cause`. */
function networkCause(error: unknown): string {
  const { cause } = error as { cause?: { errors?: unknown[] } };
  return textOf(cause?.errors?.[0] ?? cause ?? error);
}
