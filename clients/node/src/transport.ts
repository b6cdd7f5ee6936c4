import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client as Channel, credentials, Metadata } from '@grpc/grpc-js';
import { type Context, context, propagation, ROOT_CONTEXT } from '@opentelemetry/api';
import type { ConnectOptions } from './client.types';
import { fromServiceError, invalid, QueueTiError } from './errors';
import type { Tokens } from './tokens';
import { type Calls, decode, encode } from './wire';

export interface CallOptions {
  /** Time that the broker may spend waiting, on top of the request timeout. */
  waitMs?: number;
  /** Instead of the client's request timeout, if shorter. */
  tryTimeoutMs?: number;
  retryTimeoutMs?: number;
  /** Called when a try may have taken effect and is about to be repeated. */
  onResend?: () => void;
  /** The trace that the call is part of. Calls are shared, so the active one is never assumed. */
  context?: Context;
}

const BACKOFF_MS = { first: 50, max: 2000 };
/** grpc.health.v1's answer with the status SERVING. */
const SERVING = Buffer.of(8, 1);
const unchanged = (bytes: Buffer): Buffer => bytes;

export function backoffMs(failures: number): number {
  return Math.min(BACKOFF_MS.first * 2 ** failures, BACKOFF_MS.max) * (0.5 + Math.random() / 2);
}

/** Unary calls to whichever broker answers, with retries. Every call made through it is safe to repeat. */
export class Transport {
  private readonly channels: (Channel | undefined)[] = [];
  private readonly name: string;
  private current = 0;
  private closed = false;

  constructor(
    private readonly addresses: readonly string[],
    private readonly options: ConnectOptions,
    private readonly tokens: Tokens,
  ) {
    const { clientName = `${hostname()}:${process.pid}` } = options;
    if (
      typeof clientName !== 'string' ||
      !/^[^\0\p{Surrogate}]+$/u.test(clientName) ||
      clientName.length > 255
    ) {
      throw invalid('clientName must be text of 1 to 255 characters');
    }
    this.name = encodeURIComponent(clientName);
  }

  async call<Method extends keyof Calls>(
    method: Method,
    request: Calls[Method][0],
    options: CallOptions = {},
  ): Promise<Calls[Method][1]> {
    const bytes = encode(method, request);
    const giveUpAt = performance.now() + (options.retryTimeoutMs ?? this.options.retryTimeoutMs ?? 60_000);
    let [unanswered, reauthenticated] = [false, false];
    for (let tries = 1; ; tries++) {
      const token = await this.tokens.get();
      const result = await context.with(options.context ?? ROOT_CONTEXT, () =>
        this.send(`/queue.QueueService/${method}`, bytes, token, options),
      );
      if (!(result instanceof QueueTiError)) return decode(method, result);

      if (result.code === 'UNAUTHENTICATED' && !reauthenticated && (await this.tokens.replace(token))) {
        reauthenticated = true;
        continue;
      }
      const lost = isLost(result);
      unanswered ||= lost && !result.message.includes('No connection established');
      result.outcomeUnknown = unanswered || result.code === 'INTERNAL' || result.code === 'UNKNOWN';
      if (this.closed || !(lost || result.reason === 'overloaded')) throw result;
      // Every address gets a try before the first pause.
      if (tries % this.addresses.length === 0) {
        const pauseMs = backoffMs(tries / this.addresses.length - 1);
        if (performance.now() + pauseMs > giveUpAt) throw result;
        await sleep(pauseMs);
      } else if (tries > this.addresses.length && performance.now() > giveUpAt) throw result;
      if (unanswered) options.onResend?.();
    }
  }

  async checkHealth(tryTimeoutMs: number): Promise<void> {
    for (let tries = 1; ; tries++) {
      const address = this.addresses[this.current];
      const result = await this.send('/grpc.health.v1.Health/Check', Buffer.alloc(0), '', { tryTimeoutMs });
      if (!(result instanceof QueueTiError)) {
        if (result.equals(SERVING)) return;
        throw new QueueTiError('UNAVAILABLE', `the broker at ${address} is not ready`);
      }
      if (tries === this.addresses.length || !isLost(result)) throw result;
    }
  }

  close(): void {
    this.closed = true;
    for (const channel of this.channels) channel?.close();
  }

  private send(
    path: string,
    bytes: Buffer,
    token: string,
    { waitMs = 0, tryTimeoutMs = Infinity }: CallOptions,
  ): Promise<Buffer | QueueTiError> {
    if (this.closed) throw new QueueTiError('CANCELLED', 'the client is closed');
    // Node's own complaint about such a header would quote the token.
    if (/[^ -~]/.test(token)) throw new QueueTiError('UNAUTHENTICATED', 'the token is not plain ASCII text');
    const index = this.current;
    const channel = (this.channels[index] ??= this.open(this.addresses[index]));
    const metadata = new Metadata();
    if (token) metadata.set('authorization', `Bearer ${token}`);
    if (path.endsWith('Dequeue')) metadata.set('queueti-client-name', this.name);
    propagation.inject(context.active(), metadata, { set: (_, name, value) => metadata.set(name, value) });
    const deadline = Date.now() + waitMs + Math.min(tryTimeoutMs, this.options.requestTimeoutMs ?? 20_000);
    return new Promise((resolve) => {
      channel.makeUnaryRequest(
        path,
        unchanged,
        unchanged,
        bytes,
        metadata,
        { deadline },
        (failure, reply) => {
          if (!failure) {
            resolve(reply as Buffer);
            return;
          }
          const error = fromServiceError(failure, this.addresses[index]);
          if (isLost(error)) this.leave(index, channel, error);
          resolve(error);
        },
      );
    });
  }

  private leave(index: number, channel: Channel, error: QueueTiError): void {
    if (this.current === index) this.current = (index + 1) % this.addresses.length;
    // A connection that silently drops everything looks healthy to gRPC for many minutes.
    if (error.code === 'DEADLINE_EXCEEDED' && this.channels[index] === channel) {
      this.channels[index] = undefined;
      channel.close();
    }
  }

  private open(address: string): Channel {
    const { insecure, tls = {} } = this.options;
    const security = insecure
      ? credentials.createInsecure()
      : credentials.createSsl(tls.rootCerts, tls.privateKey, tls.certChain);
    const name = insecure ? undefined : tls.serverNameOverride;
    return new Channel(address, security, {
      'grpc.max_receive_message_length': -1,
      'grpc.initial_reconnect_backoff_ms': 100,
      'grpc.max_reconnect_backoff_ms': BACKOFF_MS.max,
      'grpc.use_local_subchannel_pool': 1,
      'grpc.enable_retries': 0,
      'grpc.enable_channelz': 0,
      'grpc-node.flow_control_window': 4 * 2 ** 20,
      'grpc-node.max_session_memory': Number.MAX_SAFE_INTEGER,
      ...(name && { 'grpc.ssl_target_name_override': name, 'grpc.default_authority': name }),
    });
  }
}

/** The broker, or the way to it, failed; the request was not judged. */
function isLost({ code, message }: QueueTiError): boolean {
  if (code === 'INTERNAL') return /RST_STREAM|ECONNRESET|EPIPE/.test(message);
  return code === 'UNAVAILABLE' || code === 'DEADLINE_EXCEEDED' || code === 'CANCELLED';
}
