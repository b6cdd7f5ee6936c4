import { Agent, type IncomingMessage, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { messageOf } from '../../../src/observability/message-of';
import { onCleanup } from '../../support/cleanup';
import { AUTHORIZATION } from './admin';
import { CALL_DEADLINE_MS, CallFailure } from './door';

const REFUSALS = [404, 409, 410, 429];

export class HttpClient {
  private readonly agent = new Agent({ keepAlive: true });

  constructor(private readonly port: number) {
    onCleanup(() => this.agent.destroy());
  }

  async post<Reply>(path: string, body: object | string): Promise<Reply> {
    return JSON.parse((await this.send('POST', path, body)) || '{}') as Reply;
  }

  async send(method: string, path: string, body?: object | string): Promise<string> {
    const { status, reply } = await this.exchange(method, path, body).catch((error: unknown) => {
      throw new CallFailure('unknown', messageOf(error));
    });
    if (status < 300) return reply;
    const outcome = status === 503 ? 'unknown' : REFUSALS.includes(status) ? 'refused' : 'surprise';
    throw new CallFailure(outcome, `${method} ${path}: ${status} ${reply}`);
  }

  private async exchange(
    method: string,
    path: string,
    body?: object | string,
  ): Promise<{ status: number; reply: string }> {
    const { agent, port } = this;
    const headers = { 'content-type': 'application/json', authorization: AUTHORIZATION };
    const signal = AbortSignal.timeout(CALL_DEADLINE_MS);
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request({ host: '127.0.0.1', port, agent, method, path, headers, signal }, resolve)
        .on('error', reject)
        .end(typeof body === 'object' ? JSON.stringify(body) : body);
    });
    return { status: response.statusCode ?? 0, reply: await text(response) };
  }
}
