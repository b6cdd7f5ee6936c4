import { AdminClient } from './admin-client';
import type {
  ConnectOptions,
  Consumer,
  ConsumerOptions,
  GraphNode,
  Producer,
  Transaction,
} from './client.types';
import { TopicConsumer } from './consumer';
import { invalid, QueueTiError, requireInteger } from './errors';
import { graphToWire } from './graph';
import { AUTH_OPTIONS, CONNECT_OPTIONS, refuseOptions, refuseUnknown, TLS_OPTIONS } from './options';
import { Publisher } from './publisher';
import { awaitResult } from './results';
import type { Result, ResultOptions } from './results.types';
import { Tokens } from './tokens';
import { JsonTopic } from './topic';
import type { Topic, TopicOptions } from './topic.types';
import { PendingTransaction } from './transaction';
import { Transport } from './transport';

export interface Client {
  /** A topic of JSON messages, of the given type or of its schema's. */
  topic<Data = unknown, Input = Data>(name: string, options?: TopicOptions<Data, Input>): Topic<Data, Input>;
  producer(): Producer;
  consumer(topic: string, options?: ConsumerOptions): Consumer;
  /** Acks and publishes that are committed together or not at all. */
  transaction(): Transaction;
  /** Stores messages that name each other in `after`, all or none, and resolves to their ids by name. */
  publishGraph<Name extends string>(graph: Readonly<Record<Name, GraphNode>>): Promise<Record<Name, string>>;
  /** Waits for what comes of a message, on a topic that keeps results. A failure resolves too. */
  result<Value = unknown>(id: string, options?: ResultOptions): Promise<Result<Value>>;
  /** The REST API at `adminUrl`, with this client's credentials. */
  admin(): AdminClient;
  /** Rejects unless a broker answers that it is ready. Each address gets one try of `timeoutMs`, by default 1,000. */
  ping(timeoutMs?: number): Promise<void>;
  /** Throws if the client was created without a token or a refresher. */
  setToken(token: string): void;
  /** Stops the consumers, waits for their handlers and for unconfirmed publishes, and disconnects. */
  close(): Promise<void>;
}

/** Several addresses, as a list or comma-separated, are tried in turn. No broker is contacted yet. */
export function connect(address: string | readonly string[], options: ConnectOptions = {}): Promise<Client> {
  return new Promise((resolve) => {
    const addresses = (typeof address === 'string' ? address.split(',') : address).map((one) => one.trim());
    if (addresses.length === 0 || addresses.some((one) => one === '' || /^https?:/i.test(one))) {
      throw invalid('an address must be the host and port of the gRPC listener, such as localhost:50051');
    }
    refuseUnknown('connect()', options, CONNECT_OPTIONS);
    refuseUnknown('tls', options.tls, TLS_OPTIONS);
    refuseUnknown('auth', options.auth, AUTH_OPTIONS);
    requireInteger('requestTimeoutMs', options.requestTimeoutMs, 1);
    requireInteger('retryTimeoutMs', options.retryTimeoutMs, 0);
    requireInteger('maxPendingBytes', options.maxPendingBytes, 1, Number.MAX_SAFE_INTEGER);
    resolve(new BrokerClient(addresses, options));
  });
}

class BrokerClient implements Client {
  readonly transport: Transport;
  private readonly tokens: Tokens;
  private readonly publisher: Publisher;
  private readonly authenticates: boolean;
  private readonly stops = new Set<() => void>();
  private readonly underWay = new Set<Promise<unknown>>();
  private closing?: Promise<void>;

  constructor(
    addresses: string[],
    private readonly options: ConnectOptions,
  ) {
    const token = options.token ?? options.auth?.token;
    const refresher = options.tokenRefresher ?? options.auth?.refreshToken;
    this.authenticates = Boolean(token ?? refresher);
    this.tokens = new Tokens(token, refresher, this.onError);
    this.transport = new Transport(addresses, options, this.tokens);
    this.publisher = new Publisher(this.transport, options.maxPendingBytes ?? 512 * 2 ** 20);
  }

  readonly onError = (error: Error): void => {
    try {
      if (this.options.onError) this.options.onError(error);
      else console.error(`queueti: ${error.message}`);
    } catch (thrown) {
      // It is the caller's bug, and must not leave the client's own work half done.
      queueMicrotask(() => {
        throw thrown;
      });
    }
  };

  topic<Data, Input>(name: string, options: TopicOptions<Data, Input> = {}): Topic<Data, Input> {
    return new JsonTopic(this, name, options);
  }

  producer(options?: never): Producer {
    refuseOptions('producer()', options, 'give the topic and the options to each publish()');
    return this.publisher;
  }

  consumer(topic: string, options: ConsumerOptions = {}): Consumer {
    return new TopicConsumer(this, topic, options);
  }

  transaction(options?: never): PendingTransaction {
    refuseOptions('transaction()', options, 'give them to each publish()');
    return new PendingTransaction(this.transport, (commit) => this.track(commit));
  }

  async publishGraph<Name extends string>(
    graph: Readonly<Record<Name, GraphNode>>,
    options?: never,
  ): Promise<Record<Name, string>> {
    refuseOptions('publishGraph()', options, 'put them on each message');
    const messages = graphToWire(graph);
    const transaction = this.transaction();
    for (const message of messages.values()) transaction.add(message);
    const ids = await transaction.commit();
    return Object.fromEntries([...messages.keys()].map((name, at) => [name, ids[at]])) as Record<
      Name,
      string
    >;
  }

  result<Value>(id: string, options: ResultOptions = {}): Promise<Result<Value>> {
    return awaitResult(this.transport, id, options);
  }

  admin(options?: never): AdminClient {
    refuseOptions('admin()', options, 'give them to connect(), or use new AdminClient(url, options)');
    const { adminUrl, requestTimeoutMs } = this.options;
    if (!adminUrl)
      throw invalid(
        "this needs the broker's REST address: connect with adminUrl, such as http://localhost:8080",
      );
    return new AdminClient(adminUrl, { timeoutMs: requestTimeoutMs }, this.tokens);
  }

  async ping(timeoutMs = 1000): Promise<void> {
    requireInteger('timeoutMs', timeoutMs, 1);
    await this.transport.checkHealth(timeoutMs);
  }

  setToken(token: string): void {
    if (!this.authenticates) throw invalid('the client was created without a token');
    this.tokens.set(token);
  }

  close(): Promise<void> {
    return (this.closing ??= this.drain());
  }

  async supervise(
    signals: (AbortSignal | undefined)[],
    work: (signal: AbortSignal) => Promise<void>,
  ): Promise<void> {
    if (this.closing) throw new QueueTiError('CANCELLED', 'the client is closed');
    if (signals.some((signal) => signal?.aborted)) return;
    const controller = new AbortController();
    const stop = (): void => controller.abort();
    this.stops.add(stop);
    for (const signal of signals) signal?.addEventListener('abort', stop);
    try {
      const running = work(controller.signal);
      this.track(running);
      await running;
    } finally {
      this.stops.delete(stop);
      for (const signal of signals) signal?.removeEventListener('abort', stop);
    }
  }

  track(work: Promise<unknown>): void {
    const forget = (): boolean => this.underWay.delete(ended);
    const ended = work.then(forget, forget);
    this.underWay.add(ended);
  }

  private async drain(): Promise<void> {
    for (const stop of this.stops) stop();
    for (const work of this.underWay) await work;
    await this.publisher.flush();
    this.transport.close();
  }
}
