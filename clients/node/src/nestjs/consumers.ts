import { setImmediate as nextTurn } from 'node:timers/promises';
import { Logger, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { ContextIdFactory, type DiscoveryService, ModuleRef } from '@nestjs/core';
import type { Client } from '../client';
import type { Message } from '../client.types';
import { RetryAfter, textOf } from '../errors';
import { type ConsumeDeclaration, declarationsOf } from './consume.decorator';
import { putSchedules } from './schedule.decorator';
import type { TopicRegistry } from './topic-registry';

type Wrapper = ReturnType<DiscoveryService['getProviders']>[number];
type Handlers = Record<string | symbol, (message: Message) => unknown>;

interface FoundMethod extends ConsumeDeclaration {
  readonly wrapper: Wrapper;
  readonly name: string;
}

/** Runs the application's `@Consume` and `@Schedule` methods, from its bootstrap until its shutdown. */
export class Consumers implements OnApplicationBootstrap, OnModuleDestroy {
  /** Why consumers have ended before the shutdown. */
  readonly failures: Error[] = [];
  private readonly logger = new Logger('QueueTi');
  private readonly running: { stopping: AbortController; ended: Promise<void> }[] = [];

  constructor(
    private readonly enabled: boolean,
    private readonly client: Client,
    private readonly topics: TopicRegistry,
    private readonly discovery: DiscoveryService,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    if (!this.enabled) return;
    const methods = this.discover();
    await putSchedules(this.client, methods);
    for (const method of methods) this.start(method);
    // A bad option is refused at once, and should stop the application from starting.
    await nextTurn();
    if (this.failures.length === 0) return;
    await this.onModuleDestroy();
    throw this.failures[0];
  }

  async onModuleDestroy(): Promise<void> {
    for (const { stopping } of this.running) stopping.abort();
    await Promise.all(this.running.map(({ ended }) => ended));
  }

  private discover(): FoundMethod[] {
    const seen = new Set<unknown>();
    return [...this.discovery.getProviders(), ...this.discovery.getControllers()].flatMap((wrapper) => {
      // A factory or a value can be another name for an instance, too.
      if (wrapper.isAlias || seen.has(wrapper.instance)) return [];
      if (wrapper.instance) seen.add(wrapper.instance);
      return declarationsOf(prototypeOf(wrapper)).map((declaration) => {
        return { ...declaration, wrapper, name: `${String(wrapper.name)}.${String(declaration.method)}` };
      });
    });
  }

  private start({ wrapper, name, method, topic, options }: FoundMethod): void {
    const logFailure = ({ id }: Message, error: unknown): void => {
      const stack = error instanceof Error ? error.stack : undefined;
      this.logger.error(`${name} failed on message ${id} of ${topic}: ${textOf(error)}`, stack);
    };
    const handle = async (message: Message): Promise<unknown> => {
      // A handler that has hung never throws.
      if (options.timeoutMs)
        message.signal.addEventListener('abort', () => logFailure(message, message.signal.reason));
      try {
        return await (await this.instanceFor(wrapper, message))[method](message);
      } catch (error) {
        const logged = options.timeoutMs !== undefined && message.signal.aborted;
        if (!logged && !(error instanceof RetryAfter)) logFailure(message, error);
        throw error;
      }
    };
    const stopping = new AbortController();
    const ended = this.topics
      .topic(topic)
      .consume(handle, { ...options, signal: stopping.signal })
      .catch((cause: unknown) => {
        const failure = new Error(`${name} cannot consume ${topic}: ${textOf(cause)}`, { cause });
        this.failures.push(failure);
        this.logger.error(failure.message);
      });
    this.running.push({ stopping, ended });
  }

  /** A request-scoped provider is made anew for each message, which is its `REQUEST`. */
  private async instanceFor(wrapper: Wrapper, message: Message): Promise<Handlers> {
    if (isSingleton(wrapper)) return wrapper.instance as Handlers;
    // Its own module's, since another module may use the same token.
    const moduleRef = wrapper.host?.getProviderByKey(ModuleRef).instance as ModuleRef;
    const contextId = ContextIdFactory.create();
    moduleRef.registerRequestByContextId(message, contextId);
    return moduleRef.resolve<unknown, Handlers>(wrapper.token, contextId, { strict: true });
  }
}

function isSingleton(wrapper: Wrapper): boolean {
  return wrapper.isDependencyTreeStatic() && !wrapper.isTransient;
}

function prototypeOf(wrapper: Wrapper): object | null {
  const instance: unknown = wrapper.instance;
  if (typeof instance === 'object' && instance !== null) return Reflect.getPrototypeOf(instance);
  // A scoped factory has made nothing yet, so only its token can tell the class.
  const { token } = wrapper;
  return !isSingleton(wrapper) && typeof token === 'function' ? (token.prototype as object) : null;
}
